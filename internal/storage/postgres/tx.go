package postgres

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"provisioner/internal/storage"
)

// txn implements [storage.Writer] on the pair of SQL tables whose names start
// with prefix.
type txn struct {
	ctx    context.Context
	store  *store
	tx     querier
	prefix string
}

// querier is a transaction, or the pool itself.
type querier interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

// sql replaces each {} in a statement with the schema and the tables' prefix.
func (t txn) sql(statement string) string {
	return strings.ReplaceAll(statement, "{}", pgx.Identifier{t.store.schema}.Sanitize()+"."+t.prefix)
}

func (t txn) exec(statement string, args ...any) error {
	return t.store.roundTrip(t.ctx, statementLimit, func(ctx context.Context) error {
		_, err := t.tx.Exec(ctx, t.sql(statement), args...)
		return err
	})
}

// collect runs a query, and returns all its rows.
func collect[T any](t txn, read pgx.RowToFunc[T], query string, args ...any) ([]T, error) {
	return collectWithin(statementLimit, t, read, query, args...)
}

func collectWithin[T any](limit time.Duration, t txn, read pgx.RowToFunc[T], query string, args ...any) (all []T, err error) {
	err = t.store.roundTrip(t.ctx, limit, func(ctx context.Context) (err error) {
		rows, _ := t.tx.Query(ctx, t.sql(query), args...) // the rows carry the error
		all, err = pgx.CollectRows(rows, read)
		return err
	})
	return all, err
}

// one returns the value of a query that always gives one row.
func one[T any](t txn, query string, args ...any) (value T, err error) {
	all, err := collect(t, pgx.RowTo[T], query, args...)
	if err != nil {
		return value, err
	}
	return all[0], nil
}

func (t txn) Get(collection string, keys ...string) ([][]byte, error) {
	if len(keys) == 1 { // the common case, and much the cheaper plan
		return collect(t, pgx.RowTo[[]byte], `SELECT (SELECT value FROM {}_records WHERE tbl = $1 AND key = $2)`, collection, append([]byte{}, keys[0]...))
	}
	raw := make([][]byte, len(keys))
	for i, key := range keys {
		raw[i] = append([]byte{}, key...)
	}
	return collect(t, pgx.RowTo[[]byte], `
		SELECT (SELECT value FROM {}_records WHERE tbl = $1 AND key = k)
		FROM unnest($2::bytea[]) WITH ORDINALITY AS wanted(k, n) ORDER BY n`, collection, raw)
}

func (t txn) Scan(collection, after, before string, limit int) ([]storage.Record, error) {
	read := func(row pgx.CollectableRow) (storage.Record, error) {
		var key, value []byte
		err := row.Scan(&key, &value)
		return storage.Record{Collection: collection, Key: string(key), Value: value}, err
	}
	return collect(t, read, `SELECT key, value FROM {}_records WHERE tbl = $1 AND key > $2 AND key < $3 ORDER BY key LIMIT $4`,
		collection, append([]byte{}, after...), []byte(before), limit)
}

// Large changes go in several statements, each well within the time limit.
const (
	bytesPerStatement        = 4 << 20
	fingerprintsPerStatement = 1 << 16
)

func (t txn) Write(sorted []storage.Record) error {
	from, size := 0, 0
	for i, r := range sorted {
		size += len(r.Key) + len(r.Value) + 64
		if size >= bytesPerStatement || i == len(sorted)-1 {
			if err := t.write(sorted[from : i+1]); err != nil {
				return err
			}
			from, size = i+1, 0
		}
	}
	return nil
}

func (t txn) write(sorted []storage.Record) error {
	collections, keys, values := make([]string, len(sorted)), make([][]byte, len(sorted)), make([][]byte, len(sorted))
	for i, r := range sorted {
		collections[i], keys[i], values[i] = r.Collection, []byte(r.Key), r.Value
	}
	return t.exec(`
		WITH change AS (SELECT * FROM unnest($1::text[], $2::bytea[], $3::bytea[]) AS c(tbl, key, value)),
		removed AS (
			DELETE FROM {}_records WHERE ctid = ANY (ARRAY(
				SELECT (SELECT ctid FROM {}_records r WHERE r.tbl = c.tbl AND r.key = c.key) FROM change c WHERE c.value IS NULL)))
		INSERT INTO {}_records SELECT * FROM change WHERE value IS NOT NULL
		ON CONFLICT (tbl, key) DO UPDATE SET value = excluded.value`, collections, keys, values)
}

// uuids converts fingerprints to PostgreSQL's one fixed 16-byte type.
func uuids(prints []storage.Fingerprint) [][16]byte {
	all := make([][16]byte, len(prints))
	for i, f := range prints {
		all[i] = f
	}
	return all
}

func (t txn) Known(sorted []storage.Fingerprint) ([]bool, error) {
	known := make([]bool, len(sorted))
	for from := 0; from < len(sorted); from += fingerprintsPerStatement {
		part := sorted[from:min(from+fingerprintsPerStatement, len(sorted))]
		// A scalar subquery is always an index lookup; a join might read the table.
		places, err := collect(t, pgx.RowTo[int], `
			SELECT n FROM unnest($1::uuid[]) WITH ORDINALITY AS wanted(f, n)
			WHERE (SELECT true FROM {}_fingerprints WHERE fingerprint = f)`, uuids(part))
		if err != nil {
			return nil, err
		}
		for _, n := range places {
			known[from+n-1] = true
		}
	}
	return known, nil
}

func (t txn) Remember(sorted []storage.Fingerprint) error {
	for part := range slices.Chunk(sorted, fingerprintsPerStatement) {
		if err := t.exec(`INSERT INTO {}_fingerprints SELECT unnest($1::uuid[])`, uuids(part)); err != nil {
			return err
		}
	}
	return nil
}

func (t txn) Forget(sorted []storage.Fingerprint) error {
	for part := range slices.Chunk(sorted, fingerprintsPerStatement) {
		// As in Known, a subquery makes each an index lookup.
		err := t.exec(`
			DELETE FROM {}_fingerprints WHERE ctid = ANY (ARRAY(
				SELECT (SELECT ctid FROM {}_fingerprints WHERE fingerprint = f) FROM unnest($1::uuid[]) AS f))`, uuids(part))
		if err != nil {
			return err
		}
	}
	return nil
}

func (t txn) CountFingerprints() (int, error) {
	count, err := collectWithin(time.Hour, t, pgx.RowTo[int], `SELECT count(*) FROM {}_fingerprints`)
	if err != nil {
		return 0, err
	}
	return count[0], nil
}

// A link is a record of this collection, with [storage.Link.Bytes] as its key and no value.
const linkCollection = "links"

func (t txn) Follow(sorted []uint64) (links []storage.Link, err error) {
	for part := range slices.Chunk(sorted, fingerprintsPerStatement) {
		starts := make([][]byte, len(part))
		for i, from := range part {
			starts[i] = binary.BigEndian.AppendUint64(nil, from)
		}
		// As in Known, a subquery makes each an index lookup.
		keys, err := collect(t, pgx.RowTo[[]byte], `
			SELECT unnest(ARRAY(SELECT key FROM {}_records WHERE tbl = '`+linkCollection+`' AND key > start AND key <= start || '\xffffffffffffffff'::bytea))
			FROM unnest($1::bytea[]) AS start`, starts)
		if err != nil {
			return nil, err
		}
		for _, key := range keys {
			if len(key) != len(storage.Link{}.Bytes()) {
				return nil, fmt.Errorf("%w: a record of collection %s is no link", storage.ErrDamaged, linkCollection)
			}
			links = append(links, storage.ParseLink([16]byte(key)))
		}
	}
	slices.SortFunc(links, storage.Link.Compare)
	return links, nil
}

func (t txn) AddLinks(sorted []storage.Link) error {
	for part := range slices.Chunk(sorted, fingerprintsPerStatement) {
		keys := make([][]byte, len(part))
		for i, link := range part {
			key := link.Bytes()
			keys[i] = key[:]
		}
		err := t.exec(`INSERT INTO {}_records SELECT '`+linkCollection+`', unnest($1::bytea[]), '' ON CONFLICT DO NOTHING`, keys)
		if err != nil {
			return err
		}
	}
	return nil
}

// Verify leaves PostgreSQL's pages to its checksums and to pg_amcheck.
func (t txn) Verify() error { return nil }

// Lineage detects tables that were loaded from a dump. It looks at the version
// record, which is written only once: at its table's OID, and at the id of the
// transaction that inserted it. Loading a dump changes at least the second.
// VACUUM FULL and physical replication keep both.
func (t txn) Lineage() (storage.Lineage, error) {
	type answer struct {
		storage.Lineage
		Standby bool
	}
	found, err := collect(t, pgx.RowToStructByPos[answer], `
		SELECT `+t.store.serverID+`, `+t.store.timeline+`, tableoid::text || '.' || xmin::text,
			`+readSynchronous+`, `+t.store.streamed+`, `+t.store.started+`, pg_is_in_recovery()
		FROM {}_records WHERE tbl = '`+schemaCollection+`' AND key = 'version'`)
	switch {
	case err != nil:
		return storage.Lineage{}, err
	case len(found) == 0:
		return storage.Lineage{}, errEmptyTables(t.store.server)
	case found[0].Standby: // the address has come to lead to one
		return storage.Lineage{}, t.store.fail(t.ctx, errStandby)
	}
	return found[0].Lineage, nil
}
