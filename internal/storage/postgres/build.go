package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"provisioner/internal/storage"
)

// A vault is two SQL tables, PREFIX_records and PREFIX_fingerprints. Build fills
// them under buildingPrefix, and renames them to livePrefix. The schema's version
// is stored as a record, so it is replaced in the same transaction as the rest.
const (
	livePrefix     = "provisioner"
	buildingPrefix = "provisioner_new"

	schemaCollection = "schema"
	schemaVersion    = "1"

	createTables = `
		CREATE TABLE {}_records (
			tbl text COLLATE "C", key bytea, value bytea NOT NULL,
			CONSTRAINT ` + buildingPrefix + `_records_key PRIMARY KEY (tbl, key));
		ALTER TABLE {}_records ALTER value SET STORAGE EXTERNAL; -- ciphertext doesn't compress
		CREATE TABLE {}_fingerprints (
			fingerprint uuid, CONSTRAINT ` + buildingPrefix + `_fingerprints_key PRIMARY KEY (fingerprint));
		INSERT INTO {}_records VALUES ('` + schemaCollection + `', 'version', '` + schemaVersion + `')`

	// listGrants writes the statements that give table $2 the grants, and then
	// the owner, of table $1.
	listGrants = `
		SELECT statement FROM (
			SELECT 1, format('GRANT %s ON %s TO %s%s', privilege_type, $2::text,
				CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
				CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
			FROM pg_class, aclexplode(relacl) WHERE oid = to_regclass($1::text) AND grantee <> relowner
			UNION ALL
			SELECT 2, format('ALTER TABLE %s OWNER TO %s', $2::text, relowner::regrole)
			FROM pg_class WHERE oid = to_regclass($1::text)
		) AS statements(step, statement) ORDER BY step`
)

// Build implements [storage.Location]. It does everything in one transaction,
// which holds the update lock.
func (p server) Build(ctx context.Context, replace bool, fill func(storage.Store) error) error {
	s, err := p.connect(ctx)
	if err != nil {
		return err
	}
	defer s.pool.Close()
	return s.locked(ctx, func(live txn) error {
		// The backup that is being restored may arrive slowly, through a pipe.
		if err := live.exec(`SET LOCAL idle_in_transaction_session_timeout = '10min'`); err != nil {
			return err
		}
		exists, err := one[bool](live, `SELECT to_regclass($1::text) IS NOT NULL`, live.sql("{}_records"))
		if err != nil {
			return err
		} else if exists && !replace {
			return fmt.Errorf("%w in %s", storage.ErrExists, p)
		}
		building := live
		building.prefix = buildingPrefix
		if err := building.exec(createTables); err != nil {
			return err
		}
		if err := fill(unfinished{building}); err != nil {
			return err
		}
		if err := swap(live, building, "_records"); err != nil {
			return err
		}
		return swap(live, building, "_fingerprints")
	})
}

// swap puts a new table in the live one's place. Other replicas may connect as
// other roles, so the new table gets the old one's grants.
func swap(live, building txn, suffix string) error {
	from, to := building.sql("{}"+suffix), live.sql("{}"+suffix)
	statements, err := collect(live, pgx.RowTo[string], listGrants, to, from)
	statements = append(statements, "DROP TABLE IF EXISTS "+to,
		"ALTER TABLE "+from+" RENAME TO "+livePrefix+suffix,
		"ALTER INDEX "+from+"_key RENAME TO "+livePrefix+suffix+"_key")
	for i := 0; i < len(statements) && err == nil; i++ {
		err = live.exec(statements[i])
	}
	return err
}

// unfinished is the store that Build passes to fill. All its transactions are
// part of Build's single one.
type unfinished struct{ tx txn }

func (u unfinished) View(_ context.Context, read func(storage.Reader) error) error { return read(u.tx) }
func (u unfinished) Peek(_ context.Context, read func(storage.Reader) error) error { return read(u.tx) }
func (u unfinished) Update(_ context.Context, change func(storage.Writer) error) error {
	return change(u.tx)
}
func (unfinished) Ready(context.Context) error   { return nil }
func (unfinished) Shrink(context.Context)        {}
func (unfinished) BlindSpot() string             { return "" }
func (unfinished) Close() error                  { return nil }
func (unfinished) Attend(context.Context)        {}
func (unfinished) Attended(context.Context) bool { return false }
