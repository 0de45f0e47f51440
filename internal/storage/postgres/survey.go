package postgres

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"
)

// survey holds what the store finds out about the server once, before it opens
// its pool of connections.
type survey struct {
	// schema holds the vault's tables. Every statement names it, so roles with
	// different search paths use the same tables and the same lock.
	schema  string
	lockKey int32
	// pooled is true behind a connection pooler such as PgBouncer.
	pooled bool
	// SQL expressions for three parts of the lineage. Each is an empty SQL string if
	// the role may not read that part.
	serverID, timeline, started string
	// streamed is the SQL expression for that part, or else false.
	streamed string
}

const (
	// findSchema finds the schema of an existing vault anywhere on the search path,
	// as PostgreSQL would. If there is none, it gives the path's first schema.
	findSchema = `
		SELECT name, hashtext(name), pg_backend_pid(), pg_is_in_recovery() FROM coalesce(
			(SELECT nspname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
				WHERE pg_class.oid = to_regclass('` + livePrefix + `_records')),
			current_schema(), '') AS name`

	readServerID = `(SELECT system_identifier::text FROM pg_control_system())`
	// readTimeline takes the timeline from the name of the current WAL file,
	// because the control file shows a promotion only after the next checkpoint.
	readTimeline = `left(pg_walfile_name(pg_current_wal_lsn()), 8)`
	readStarted  = `extract(epoch FROM pg_postmaster_start_time())::text`
	unreadable   = `''`

	// readSynchronous needn't look at synchronous_commit, which every update sets.
	readSynchronous = `current_setting('synchronous_standby_names') <> ''`
	// readStreamed is false after a recovery with a target, even one that streamed.
	readStreamed = `(pg_last_wal_receive_lsn() IS NOT NULL AND '' = concat(current_setting('recovery_target'),
		current_setting('recovery_target_lsn'), current_setting('recovery_target_name'),
		current_setting('recovery_target_time'), current_setting('recovery_target_xid')))`
)

// A standby may lag, and must not serve. Its WAL functions fail, but so do Aurora's
// on a primary, and with the same code. So the store asks.
var errStandby = errors.New("the server is a standby, or its recovery is in progress: name the primary, or promote this one")

func (p server) survey(ctx context.Context) (s survey, err error) {
	ctx, cancel := context.WithTimeout(ctx, statementLimit)
	defer cancel()
	config := p.config.ConnConfig.Copy()
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return s, err
	}
	defer conn.Close(ctx)

	var backend uint32
	var standby bool
	err = pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SELECT set_config('search_path', $1, true) WHERE $1 <> ''`, p.searchPath); err != nil {
			return err
		}
		return tx.QueryRow(ctx, findSchema).Scan(&s.schema, &s.lockKey, &backend, &standby)
	})
	switch {
	case err != nil:
		return s, err
	case standby:
		return s, errStandby
	case s.schema == "":
		return s, errors.New("the role can use no schema on its search path: create one for it")
	}
	// A pooler gives its clients a made-up process id, which differs from the
	// backend's.
	s.pooled = backend != conn.PgConn().PID()

	s.serverID, err = ifAllowed(ctx, conn, readServerID, unreadable)
	if err != nil {
		return s, err
	}
	s.streamed, err = ifAllowed(ctx, conn, readStreamed, "false")
	if err != nil {
		return s, err
	}
	s.started, err = ifAllowed(ctx, conn, readStarted, unreadable)
	if err != nil {
		return s, err
	}
	s.timeline, err = ifAllowed(ctx, conn, readTimeline, unreadable)
	return s, err
}

// ifAllowed returns expression if the role may evaluate it, and otherwise
// the fallback. Managed services withhold or remove some functions, and Aurora's WAL
// functions say that the server is in the wrong state.
func ifAllowed(ctx context.Context, conn *pgx.Conn, expression, fallback string) (string, error) {
	_, err := conn.Exec(ctx, "SELECT "+expression)
	if slices.Contains([]string{insufficientPrivilege, undefinedFunction, notSupported, wrongState}, codeOf(err)) {
		return fallback, nil
	}
	return expression, err
}

func (s survey) BlindSpot() string {
	switch {
	case s.timeline == unreadable:
		return "the server does not let this role call pg_current_wal_lsn() and pg_walfile_name(), so only a replica that acknowledged a lost change " +
			"notices a failover or a point-in-time recovery: grant them where that is possible, or run `provisioner recover` after each"
	case s.serverID == unreadable:
		return "this role may not call pg_control_system(), so a move to another database server is noticed only by its timeline and its tables"
	}
	return ""
}
