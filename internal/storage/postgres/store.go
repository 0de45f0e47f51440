package postgres

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/internal/storage/mishap"
)

// The limits of every wait. They are variables so that tests can shorten them.
var (
	// statementLimit bounds one round trip, and so finds a silent connection.
	statementLimit = 20 * time.Second
	// freezeLimit is how long a replica may hold the update lock and stay silent
	// before its connection is ended.
	freezeLimit = 10 * time.Second
)

const (
	// lockSpace is "prov", the first half of the advisory lock's key.
	lockSpace = 0x70726f76

	// beginUpdate starts a transaction and takes the update lock, so that changes
	// run one at a time across replicas, as they do on bbolt. Under READ COMMITTED,
	// each statement after the lock sees all earlier updates. The first two
	// timeouts make the server disconnect a replica that freezes between
	// statements, or while it receives a result. synchronous_commit makes COMMIT
	// wait for the disk and for any synchronous standby.
	beginUpdate = `
		BEGIN ISOLATION LEVEL READ COMMITTED READ WRITE;
		SELECT set_config('idle_in_transaction_session_timeout', '%[1]d', true), set_config('tcp_user_timeout', '%[1]d', true),
			set_config('lock_timeout', '2s', true), set_config('client_min_messages', 'warning', true),
			(SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') IN ('off', 'local', 'remote_write'));
		SELECT pg_advisory_xact_lock(%[2]d, %[3]d);
		SET LOCAL lock_timeout = 0`
	beginView = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`

	// endFrozen ends the session that holds the update lock, if it has waited too
	// long for its client. That covers what the timeouts miss: a replica that froze
	// halfway through sending, or behind a pooler or a Unix socket. PostgreSQL
	// shows wait_event only to the same role, or to pg_read_all_stats.
	endFrozen = `
		SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
		WHERE locktype = 'advisory' AND granted AND classid = %[2]d AND objid = (%[3]d)::int::oid AND objsubid = 2
			AND datname = current_database() AND wait_event IN ('ClientRead', 'ClientWrite')
			AND state_change < now() - interval '%[1]d ms'`
)

// store is an open vault database, with its pool of connections.
type store struct {
	server
	survey
	pool       *pgxpool.Pool
	peeks      peeks
	attendance attendance
	// refusedWrite says that the server has been out of room or read-only since the last update.
	refusedWrite atomic.Bool
}

func (s *store) Close() error {
	s.attendance.end()
	s.pool.Close()
	return nil
}

func (s *store) View(ctx context.Context, read func(storage.Reader) error) error {
	return s.transact(ctx, beginView, func(t txn) error { return read(t) })
}

func (s *store) Update(ctx context.Context, change func(storage.Writer) error) error {
	err := s.locked(ctx, func(t txn) error {
		if err := change(t); err != nil {
			return err
		}
		return s.roundTrip(ctx, statementLimit, func(context.Context) error { return mishap.At(s.String(), mishap.BeforeCommit) })
	})
	if err != nil {
		return err
	}
	s.refusedWrite.Store(false)
	return s.fail(ctx, mishap.At(s.String(), mishap.AfterCommit))
}

// Shrink leaves that to autovacuum.
func (s *store) Shrink(context.Context) {}

var errLockBusy = fmt.Errorf("%w: another replica has held the update lock for seconds: it is frozen, busy with a long task, "+
	"or waiting for a synchronous standby", storage.ErrUnavailable)

// locked runs a transaction that holds the update lock. It waits long enough for
// a frozen replica to be cut off.
func (s *store) locked(ctx context.Context, run func(txn) error) error {
	deadline := time.Now().Add(freezeLimit + statementLimit)
	for {
		err := s.tryLocked(ctx, run)
		if !errors.Is(err, errLockBusy) || time.Now().After(deadline) {
			return err
		}
	}
}

// tryLocked makes one attempt at the update lock. If that stays busy, it tries to
// end a frozen session that holds it, and returns errLockBusy.
func (s *store) tryLocked(ctx context.Context, run func(txn) error) error {
	withLock := func(sql string) string { return fmt.Sprintf(sql, freezeLimit.Milliseconds(), lockSpace, s.lockKey) }
	err := s.transact(ctx, withLock(beginUpdate), run)
	if errors.Is(err, errLockBusy) {
		// If this role may not end that session, the lock just stays busy.
		_ = txn{ctx, s, s.pool, livePrefix}.exec(withLock(endFrozen))
	}
	return err
}

// transact starts a transaction with the SQL in begin, calls run, and commits or
// rolls back.
func (s *store) transact(ctx context.Context, begin string, run func(txn) error) error {
	conn, err := s.begin(ctx, begin)
	if err != nil && !errors.Is(err, errLockBusy) && ctx.Err() == nil {
		// After a restart of the server every pooled connection is dead.
		s.pool.Reset()
		conn, err = s.begin(ctx, begin)
	}
	if err != nil {
		return err
	}
	defer conn.Release()
	t := txn{ctx, s, conn, livePrefix}
	if err := run(t); err != nil {
		_ = t.exec("ROLLBACK") // if that fails, the pool drops the connection
		return err
	}
	return commit(t, conn.Conn().PgConn())
}

func (s *store) begin(ctx context.Context, begin string) (conn *pgxpool.Conn, err error) {
	err = s.roundTrip(ctx, statementLimit, func(ctx context.Context) (err error) {
		conn, err = s.pool.Acquire(ctx)
		if err != nil {
			return err
		}
		_, err = conn.Exec(ctx, begin)
		if err != nil {
			_, _ = conn.Exec(ctx, "ROLLBACK")
			conn.Release()
		}
		return err
	})
	return conn, err
}

// commit fails unless the server confirms the commit without a warning. If the
// wait for a synchronous standby is cancelled, PostgreSQL returns success with a
// warning, although a failover would lose the change.
func commit(t txn, conn *pgconn.PgConn) error {
	delete(conn.CustomData(), lastWarning)
	if err := t.exec("COMMIT"); err != nil {
		return err
	}
	if warning, warned := conn.CustomData()[lastWarning]; warned {
		return fmt.Errorf("%w: %s did not confirm the change (%s): check its standby, then repeat the request", storage.ErrUnavailable, t.store, warning)
	}
	return nil
}

// lastWarning is the key under which noteWarning keeps a connection's last
// warning, for commit to read.
const lastWarning = "warning"

func noteWarning(conn *pgconn.PgConn, n *pgconn.Notice) {
	if n.SeverityUnlocalized == "WARNING" {
		conn.CustomData()[lastWarning] = n.Message
	}
}

// roundTrip runs one exchange with the server, within a time limit.
func (s *store) roundTrip(ctx context.Context, limit time.Duration, exchange func(context.Context) error) error {
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	switch err := exchange(limited); {
	case codeOf(err) == lockNotAvailable:
		return errLockBusy
	case codeOf(err) == diskFull:
		s.refusedWrite.Store(true)
		return advice.With(s.fail(ctx, err), advice.FreeSpace)
	case codeOf(err) == readOnly:
		s.refusedWrite.Store(true)
		return s.fail(ctx, err)
	case err != nil && errors.Is(context.Cause(limited), context.DeadlineExceeded):
		// Whatever cut off this connection may have cut off the idle ones, so drop
		// them all.
		s.pool.Reset()
		return fmt.Errorf("%w: %s did not answer in time: check the network, and any synchronous standby", storage.ErrUnavailable, s)
	default:
		return s.fail(ctx, err)
	}
}
