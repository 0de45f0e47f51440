package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// The schema has two tables, whose names start with a prefix, in the first
// schema of the connection's search path. Its version is a record, so that it
// is created and replaced in the same transaction as the rest.
const (
	livePrefix     = "provisioner"
	buildingPrefix = "provisioner_new"

	schemaTable   = "schema"
	schemaVersion = "1"
	schema        = `
		CREATE TABLE {}_records (
			tbl text COLLATE "C", key bytea, value bytea NOT NULL,
			CONSTRAINT {}_records_key PRIMARY KEY (tbl, key));
		ALTER TABLE {}_records ALTER value SET STORAGE EXTERNAL; -- ciphertext doesn't compress
		CREATE TABLE {}_fingerprints (
			fingerprint uuid, CONSTRAINT {}_fingerprints_key PRIMARY KEY (fingerprint));
		INSERT INTO {}_records VALUES ('` + schemaTable + `', 'version', '` + schemaVersion + `')`

	// Every update takes this lock, so the vault's rules run one at a time across
	// replicas, as they do on bbolt. Each statement after it sees all earlier
	// updates. A replica that hangs while it holds the lock is cut off. And a
	// commit must reach the disk, whatever the server's default.
	beginUpdate = `
		BEGIN ISOLATION LEVEL READ COMMITTED READ WRITE;
		SET LOCAL idle_in_transaction_session_timeout = '30s';
		SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off';
		SELECT pg_advisory_xact_lock(x'70726f76'::int, hashtext(current_schema()))`
	beginView = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`
)

type postgres struct{ config *pgxpool.Config }

// ParsePostgres reads a postgres:// URL. Its errors don't quote it.
func ParsePostgres(url string) (Location, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil || !strings.HasPrefix(url, "postgres://") && !strings.HasPrefix(url, "postgresql://") {
		return nil, errors.New("the store is not a usable URL: it should look like postgres://user@host:5432/database?sslmode=verify-full, " +
			"with special characters percent-encoded")
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = 5 * time.Second
	}
	config.MaxConns = max(config.MaxConns, 8)
	return postgres{config}, nil
}

func (p postgres) String() string {
	c := p.config.ConnConfig
	return fmt.Sprintf("PostgreSQL database %s on %s:%d", c.Database, c.Host, c.Port)
}

// fail describes a database error without the password, and without the detail
// in which PostgreSQL quotes rows.
func (p postgres) fail(ctx context.Context, err error) error {
	if err == nil {
		return nil
	} else if errors.Is(ctx.Err(), context.Canceled) {
		return ctx.Err()
	}
	text := err.Error()
	if server, ok := errors.AsType[*pgconn.PgError](err); ok {
		if server.Code == "42P01" { // undefined_table
			return fmt.Errorf("%w in %s", ErrMissing, p)
		}
		text = server.Message
	}
	if password := p.config.ConnConfig.Password; password != "" {
		text = strings.ReplaceAll(text, password, "[redacted]")
	}
	return fmt.Errorf("%w: %s: %s", ErrUnavailable, p, strings.Join(strings.Fields(text), " "))
}

func (p postgres) connect(ctx context.Context) (*postgresStore, error) {
	pool, err := pgxpool.NewWithConfig(context.WithoutCancel(ctx), p.config.Copy())
	return &postgresStore{p, pool}, p.fail(ctx, err)
}

func (p postgres) Open(ctx context.Context) (Store, error) {
	s, err := p.connect(ctx)
	if err != nil {
		return nil, err
	}
	err = s.View(ctx, func(r Reader) error {
		version, err := r.Get(schemaTable, "version")
		if err == nil && string(version[0]) != schemaVersion {
			return fmt.Errorf("%s has schema version %q, and this release reads %s: upgrade provisioner", p, version[0], schemaVersion)
		}
		return err
	})
	if err != nil {
		s.pool.Close()
		return nil, err
	}
	return s, nil
}

// Build does everything in one transaction, which holds the update lock.
func (p postgres) Build(ctx context.Context, replace bool, fill func(Store) error) error {
	s, err := p.connect(ctx)
	if err != nil {
		return err
	}
	defer s.pool.Close()
	return s.transact(ctx, beginUpdate+"; SET LOCAL idle_in_transaction_session_timeout = 0", func(t postgresTx) error {
		var exists bool
		if err := t.row(&exists, `SELECT to_regclass('{}_records') IS NOT NULL`); err != nil {
			return err
		} else if exists && !replace {
			return fmt.Errorf("%w in %s", ErrExists, p)
		}
		t.prefix = buildingPrefix
		if err := t.exec(schema); err != nil {
			return err
		}
		if err := fill(unfinished{t}); err != nil {
			return err
		}
		return t.exec(strings.ReplaceAll(`
			DROP TABLE IF EXISTS LIVE_records, LIVE_fingerprints;
			ALTER TABLE {}_records RENAME TO LIVE_records;
			ALTER INDEX {}_records_key RENAME TO LIVE_records_key;
			ALTER TABLE {}_fingerprints RENAME TO LIVE_fingerprints;
			ALTER INDEX {}_fingerprints_key RENAME TO LIVE_fingerprints_key`, "LIVE", livePrefix))
	})
}

// unfinished is the store inside Build's transaction.
type unfinished struct{ tx postgresTx }

func (u unfinished) View(_ context.Context, read func(Reader) error) error     { return read(u.tx) }
func (u unfinished) Peek(_ context.Context, read func(Reader) error) error     { return read(u.tx) }
func (u unfinished) Update(_ context.Context, change func(Writer) error) error { return change(u.tx) }
func (u unfinished) Close() error                                              { return nil }

type postgresStore struct {
	postgres
	pool *pgxpool.Pool
}

func (s *postgresStore) Close() error {
	s.pool.Close()
	return nil
}

func (s *postgresStore) View(ctx context.Context, read func(Reader) error) error {
	return s.transact(ctx, beginView, func(t postgresTx) error { return read(t) })
}

// Peek saves the two round trips of a transaction.
func (s *postgresStore) Peek(ctx context.Context, read func(Reader) error) error {
	return read(postgresTx{ctx, s.postgres, s.pool, livePrefix})
}

func (s *postgresStore) Update(ctx context.Context, change func(Writer) error) error {
	return s.transact(ctx, beginUpdate, func(t postgresTx) error { return change(t) })
}

func (s *postgresStore) transact(ctx context.Context, begin string, run func(postgresTx) error) error {
	tx, err := s.pool.BeginTx(ctx, pgx.TxOptions{BeginQuery: begin})
	if err != nil && ctx.Err() == nil {
		// After a restart of the server every pooled connection is dead.
		s.pool.Reset()
		tx, err = s.pool.BeginTx(ctx, pgx.TxOptions{BeginQuery: begin})
	}
	if err != nil {
		return s.fail(ctx, err)
	}
	defer func() { _ = tx.Rollback(ctx) }()
	if err := run(postgresTx{ctx, s.postgres, tx, livePrefix}); err != nil {
		return err
	}
	return s.fail(ctx, tx.Commit(ctx))
}
