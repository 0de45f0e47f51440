package simulation

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"provisioner/internal/testing/testbed"
)

// cluster is a real PostgreSQL server. A real promotion takes seconds, so here one
// copies rows back, and the functions that tell of the server's history read a table.
type cluster struct{ server *testbed.Postgres }

const fakeHistory = `
	CREATE TABLE history (system bigint, timeline int, standbys text, received pg_lsn, started timestamptz DEFAULT now());
	CREATE TABLE kept_records (image int, tbl text, key bytea, value bytea);
	CREATE TABLE kept_fingerprints (image int, fingerprint uuid);
	INSERT INTO history DEFAULT VALUES;
	GRANT SELECT ON history TO PUBLIC;

	ALTER FUNCTION pg_control_system RENAME TO real_control_system;
	CREATE FUNCTION pg_catalog.pg_control_system(OUT system_identifier bigint)
		LANGUAGE plpgsql AS 'BEGIN SELECT system INTO system_identifier FROM public.history; END';
	ALTER FUNCTION pg_walfile_name RENAME TO real_walfile_name;
	CREATE FUNCTION pg_catalog.pg_walfile_name(pg_lsn) RETURNS text
		LANGUAGE plpgsql AS $$BEGIN RETURN (SELECT upper(lpad(to_hex(timeline), 8, '0')) || '0000000000000001' FROM public.history); END$$;
	ALTER FUNCTION pg_last_wal_receive_lsn RENAME TO real_last_wal_receive_lsn;
	CREATE FUNCTION pg_catalog.pg_last_wal_receive_lsn() RETURNS pg_lsn
		LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT received FROM public.history); END';
	ALTER FUNCTION pg_postmaster_start_time RENAME TO real_start_time;
	CREATE FUNCTION pg_catalog.pg_postmaster_start_time() RETURNS timestamptz
		LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT started FROM public.history); END';
	ALTER FUNCTION current_setting(text) RENAME TO real_setting;
	CREATE FUNCTION pg_catalog.current_setting(text) RETURNS text LANGUAGE plpgsql AS $$BEGIN
		IF $1 = 'synchronous_standby_names' THEN RETURN (SELECT standbys FROM public.history); END IF;
		RETURN real_setting($1);
	END$$`

func startCluster(t *testing.T) *cluster {
	server := testbed.StartPostgres(t)
	server.Set("fsync", "off")
	server.Exec(fakeHistory)
	return &cluster{server}
}

// database is one world's use of the cluster.
type database struct {
	w      *world
	port   int
	conn   *pgx.Conn
	schema string
	// schemas has all that were made. A restore takes a new one.
	schemas []string
	history history
	// timelines and images count those that were made.
	timelines, images int
	// standby has the states that a lagging standby may be in, oldest first.
	standby []image
}

// history is what the server says of itself.
type history struct {
	system, timeline int
	promoted         bool
}

// image is a copy of the database's disk.
type image struct {
	number  int
	history history
	moment
}

func (c *cluster) connect(w *world) *database {
	conn, err := pgx.Connect(w.ctx, fmt.Sprintf("postgres://postgres@127.0.0.1:%d/postgres?sslmode=disable&default_query_exec_mode=simple_protocol", c.server.Port()))
	w.must(err)
	d := &database{w: w, port: c.server.Port(), conn: conn, timelines: 1}
	d.setHistory(history{system: 1, timeline: 1})
	d.useNewSchema()
	return d
}

func (d *database) exec(sql string) {
	_, err := d.conn.Exec(context.WithoutCancel(d.w.ctx), sql)
	d.w.must(err)
}

func (d *database) close() {
	for _, schema := range d.schemas {
		d.exec("DROP SCHEMA " + schema + " CASCADE")
	}
	d.exec("TRUNCATE kept_records, kept_fingerprints")
	d.w.must(d.conn.Close(d.w.ctx))
}

func (d *database) url() string {
	return fmt.Sprintf("postgres://provisioner@127.0.0.1:%d/postgres?sslmode=disable&search_path=%s", d.port, d.schema)
}

func (d *database) useNewSchema() {
	d.schema = fmt.Sprintf("vault_%d", len(d.schemas))
	d.schemas = append(d.schemas, d.schema)
	d.exec("CREATE SCHEMA " + d.schema + " AUTHORIZATION provisioner")
}

func (d *database) setHistory(h history) {
	standbys, received := "", "NULL"
	if d.w.SynchronousStandby {
		standbys = "standby"
	}
	if h.promoted {
		received = "pg_current_wal_lsn()"
	}
	d.history = h
	d.exec(fmt.Sprintf("UPDATE history SET system = %d, timeline = %d, standbys = '%s', received = %s", h.system, h.timeline, standbys, received))
}

func (d *database) takeImage() image {
	d.images++
	d.exec(fmt.Sprintf(`
		INSERT INTO kept_records SELECT %[1]d, * FROM %[2]s.provisioner_records WHERE tbl <> 'schema';
		INSERT INTO kept_fingerprints SELECT %[1]d, * FROM %[2]s.provisioner_fingerprints`, d.images, d.schema))
	return image{d.images, d.history, d.w.now()}
}

// putBack leaves the schema's version alone, as a copy of the disk would.
func (d *database) putBack(i image) {
	d.exec(fmt.Sprintf(`
		DELETE FROM %[2]s.provisioner_records WHERE tbl <> 'schema';
		DELETE FROM %[2]s.provisioner_fingerprints;
		INSERT INTO %[2]s.provisioner_records SELECT tbl, key, value FROM kept_records WHERE image = %[1]d;
		INSERT INTO %[2]s.provisioner_fingerprints SELECT fingerprint FROM kept_fingerprints WHERE image = %[1]d`, i.number, d.schema))
	d.setHistory(i.history)
	d.standby = nil
}

// restart leaves what a real one would: a new time of start, and no replica's lock.
func (d *database) restart() {
	d.exec(`UPDATE history SET started = clock_timestamp();
		SELECT pg_terminate_backend(pid, 5000) FROM pg_locks WHERE locktype = 'advisory' AND mode = 'ShareLock'`)
}

// feedStandby lets an asynchronous standby receive the changes so far, now and then.
func (w *world) feedStandby() {
	if d := w.database; d != nil && w.dice.percent(35) && !w.SynchronousStandby {
		d.standby = append(d.standby[max(len(d.standby)-2, 0):], d.takeImage())
	}
}

func (w *world) failOver() {
	d := w.database
	if lagging := pick(w.dice, d.standby); lagging.number != 0 && w.dice.percent(85) {
		w.fault("lagging failover", "failover to a standby that stopped at "+clock(lagging.taken))
		d.putBack(lagging)
		w.goBack(lagging.moment)
	} else {
		w.fault("failover", "failover, which loses nothing")
	}
	d.timelines++
	d.standby = nil
	d.setHistory(history{d.history.system, d.timelines, true})
}

// upgradePostgres is pg_upgrade, which makes a new cluster and loses nothing.
func (w *world) upgradePostgres() {
	w.fault("pg_upgrade", "pg_upgrade")
	w.stopAll()
	w.database.standby = nil
	w.database.setHistory(history{system: w.database.history.system + 1, timeline: 1})
	w.restartMost()
}

func clock(t time.Time) string { return t.UTC().Format("04:05") }
