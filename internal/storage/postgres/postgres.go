// Package postgres stores a vault in two PostgreSQL tables, which any number of
// replicas can share. An advisory lock makes their updates run one at a time.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"provisioner/internal/storage"
)

// server is the location of a vault in PostgreSQL.
type server struct {
	config *pgxpool.Config
	// searchPath is the URL's search_path. It is applied in a transaction and
	// not at connection time, where PgBouncer would refuse it.
	searchPath string
}

// Parse reads a postgres:// URL. Its errors don't quote it.
func Parse(url string) (storage.Location, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil || !strings.HasPrefix(url, "postgres://") && !strings.HasPrefix(url, "postgresql://") {
		return nil, errors.New("the store is not a usable URL: it should look like postgres://user@host:5432/database?sslmode=verify-full, " +
			"with special characters percent-encoded")
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = 5 * time.Second
	}
	config.MaxConns = max(config.MaxConns, 8)
	config.ConnConfig.OnNotice = noteWarning
	searchPath := config.ConnConfig.RuntimeParams["search_path"]
	delete(config.ConnConfig.RuntimeParams, "search_path")
	return server{config, searchPath}, nil
}

func (p server) String() string {
	c := p.config.ConnConfig
	return fmt.Sprintf("PostgreSQL database %s on %s:%d", c.Database, c.Host, c.Port)
}

// The error codes of PostgreSQL that the store acts on.
const (
	undefinedTable        = "42P01"
	undefinedSchema       = "3F000"
	undefinedFunction     = "42883"
	insufficientPrivilege = "42501"
	notSupported          = "0A000"
	lockNotAvailable      = "55P03"
	wrongState            = "55000"
	diskFull              = "53100"
	readOnly              = "25006"
)

func codeOf(err error) string {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refusal.Code
	}
	return ""
}

// fail turns a database error into one of package storage. It leaves out the
// password, and the error's detail, in which PostgreSQL quotes rows.
func (p server) fail(ctx context.Context, err error) error {
	switch code := codeOf(err); {
	case err == nil:
		return nil
	case errors.Is(ctx.Err(), context.Canceled):
		return ctx.Err()
	case code == undefinedTable || code == undefinedSchema:
		return fmt.Errorf("%w in %s", storage.ErrMissing, p)
	}
	text := err.Error()
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		text = refusal.Message
	}
	if password := p.config.ConnConfig.Password; password != "" {
		text = strings.ReplaceAll(text, password, "[redacted]")
	}
	return fmt.Errorf("%w: %s: %s", storage.ErrUnavailable, p, strings.Join(strings.Fields(text), " "))
}

// connect surveys the server, and returns a store with a pool of connections.
func (p server) connect(ctx context.Context) (*store, error) {
	found, err := p.survey(ctx)
	if err != nil {
		return nil, p.fail(ctx, err)
	}
	config := p.config.Copy()
	if found.pooled && config.ConnConfig.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		// A pooler may run each transaction on another connection, where the
		// statements that were prepared earlier don't exist.
		config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	pool, err := pgxpool.NewWithConfig(context.WithoutCancel(ctx), config)
	return &store{server: p, survey: found, pool: pool}, p.fail(ctx, err)
}

func (p server) Open(ctx context.Context) (storage.Store, error) {
	s, err := p.connect(ctx)
	if err != nil {
		return nil, err
	}
	err = s.Peek(ctx, func(r storage.Reader) error {
		version, err := r.Get(schemaCollection, "version")
		switch {
		case err != nil:
			return err
		case version[0] == nil:
			return errEmptyTables(p)
		case string(version[0]) != schemaVersion:
			return fmt.Errorf("%s has schema version %q, and this release reads %s: upgrade provisioner", p, version[0], schemaVersion)
		}
		return nil
	})
	if err != nil {
		s.pool.Close()
		return nil, err
	}
	return s, nil
}

func errEmptyTables(p server) error {
	return fmt.Errorf("%w: the vault's tables in %s are empty: if a pg_restore is under way, wait for it", storage.ErrUnavailable, p)
}
