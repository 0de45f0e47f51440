package store

import (
	"context"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

type postgresTx struct {
	ctx    context.Context
	server postgres
	tx     querier
	prefix string
}

// querier is a transaction, or the pool itself.
type querier interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}

// sql puts the tables' prefix, one of two constants, into a statement.
func (t postgresTx) sql(statement string) string {
	return strings.ReplaceAll(statement, "{}", t.prefix)
}

func (t postgresTx) exec(statement string, args ...any) error {
	_, err := t.tx.Exec(t.ctx, t.sql(statement), args...)
	return t.server.fail(t.ctx, err)
}

func (t postgresTx) row(into any, query string) error {
	return t.server.fail(t.ctx, t.tx.QueryRow(t.ctx, t.sql(query)).Scan(into))
}

func collect[T any](t postgresTx, read pgx.RowToFunc[T], query string, args ...any) ([]T, error) {
	rows, _ := t.tx.Query(t.ctx, t.sql(query), args...) // the rows carry the error
	all, err := pgx.CollectRows(rows, read)
	return all, t.server.fail(t.ctx, err)
}

func (t postgresTx) Get(table string, keys ...string) ([][]byte, error) {
	if len(keys) == 1 { // the common case, and much the cheaper plan
		return collect(t, pgx.RowTo[[]byte], `SELECT (SELECT value FROM {}_records WHERE tbl = $1 AND key = $2)`, table, append([]byte{}, keys[0]...))
	}
	raw := make([][]byte, len(keys))
	for i, key := range keys {
		raw[i] = append([]byte{}, key...)
	}
	return collect(t, pgx.RowTo[[]byte], `
		SELECT (SELECT value FROM {}_records WHERE tbl = $1 AND key = k)
		FROM unnest($2::bytea[]) WITH ORDINALITY AS wanted(k, n) ORDER BY n`, table, raw)
}

func (t postgresTx) Scan(table, after, before string, limit int) ([]Record, error) {
	read := func(row pgx.CollectableRow) (Record, error) {
		var key, value []byte
		err := row.Scan(&key, &value)
		return Record{table, string(key), value}, err
	}
	return collect(t, read, `SELECT key, value FROM {}_records WHERE tbl = $1 AND key > $2 AND key < $3 ORDER BY key LIMIT $4`,
		table, append([]byte{}, after...), []byte(before), limit)
}

func (t postgresTx) Write(sorted []Record) error {
	tables, keys, values := make([]string, len(sorted)), make([][]byte, len(sorted)), make([][]byte, len(sorted))
	for i, r := range sorted {
		tables[i], keys[i], values[i] = r.Table, []byte(r.Key), r.Value
	}
	return t.exec(`
		WITH change AS (SELECT * FROM unnest($1::text[], $2::bytea[], $3::bytea[]) AS c(tbl, key, value)),
		removed AS (
			DELETE FROM {}_records WHERE ctid = ANY (ARRAY(
				SELECT (SELECT ctid FROM {}_records r WHERE r.tbl = c.tbl AND r.key = c.key) FROM change c WHERE c.value IS NULL)))
		INSERT INTO {}_records SELECT * FROM change WHERE value IS NOT NULL
		ON CONFLICT (tbl, key) DO UPDATE SET value = excluded.value`, tables, keys, values)
}

// uuids converts fingerprints to PostgreSQL's one fixed 16-byte type.
func uuids(prints []Fingerprint) [][16]byte {
	all := make([][16]byte, len(prints))
	for i, f := range prints {
		all[i] = f
	}
	return all
}

func (t postgresTx) Known(sorted []Fingerprint) ([]bool, error) {
	// A scalar subquery is always an index lookup; a join might read the table.
	places, err := collect(t, pgx.RowTo[int], `
		SELECT n FROM unnest($1::uuid[]) WITH ORDINALITY AS wanted(f, n)
		WHERE (SELECT true FROM {}_fingerprints WHERE fingerprint = f)`, uuids(sorted))
	known := make([]bool, len(sorted))
	for _, n := range places {
		known[n-1] = true
	}
	return known, err
}

func (t postgresTx) Remember(sorted []Fingerprint) error {
	return t.exec(`INSERT INTO {}_fingerprints SELECT unnest($1::uuid[])`, uuids(sorted))
}

func (t postgresTx) CountFingerprints() (n int, err error) {
	err = t.row(&n, `SELECT count(*) FROM {}_fingerprints`)
	return n, err
}

// Verify leaves PostgreSQL's pages to its checksums and to pg_amcheck.
func (t postgresTx) Verify() error { return nil }

// Lineage takes the timeline from the name of the current WAL file: the control
// file learns of a promotion only at the next checkpoint. It fails on a standby,
// which must not be served from.
func (t postgresTx) Lineage() (lineage string, err error) {
	err = t.row(&lineage, `SELECT system_identifier || '/' || left(pg_walfile_name(pg_current_wal_lsn()), 8) FROM pg_control_system()`)
	return lineage, err
}
