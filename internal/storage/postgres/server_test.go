package postgres

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/internal/testing/testbed"
)

func locate(t *testing.T, url string) storage.Location {
	at, err := Parse(url)
	testbed.Must(t, err)
	return at
}

func open(t *testing.T, url string) storage.Store {
	t.Helper()
	s, err := locate(t, url).Open(t.Context())
	testbed.Must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func readLineage(t *testing.T, s storage.Store) (l storage.Lineage, err error) {
	err = s.View(t.Context(), func(r storage.Reader) (err error) {
		l, err = r.Lineage()
		return err
	})
	return l, err
}

func lineage(t *testing.T, s storage.Store) storage.Lineage {
	t.Helper()
	l, err := readLineage(t, s)
	testbed.Must(t, err)
	return l
}

func TestAttendance(t *testing.T) {
	server := testbed.StartPostgres(t)
	db := server.NewDatabase(t)
	url := db.URL("provisioner")
	first := testbed.CreateStore(t, locate(t, url))
	second := open(t, url)
	want := func(when string, s storage.Store, attended bool) {
		t.Helper()
		if s.Attended(t.Context()) != attended {
			t.Errorf("%s: attended is not %v", when, attended)
		}
	}
	want("at first", second, false)
	first.Attend(t.Context())
	want("by itself", first, false)
	want("by another", second, true)
	want("in another database", testbed.CreateStore(t, locate(t, server.NewDatabase(t).URL("provisioner"))), false)
	db.Exec("CREATE SCHEMA other AUTHORIZATION provisioner")
	want("in another schema", testbed.CreateStore(t, locate(t, url+"&search_path=other")), false)
	second.Attend(t.Context())
	want("by both", first, true)
	testbed.Must(t, second.Close())
	want("after a close", first, false)

	server.Crash()
	want("without a server", first, false)
	server.Start()
	first.Attend(t.Context())
	third := open(t, url)
	want("after the connection was lost", third, false)

	pooled := open(t, db.BehindPgBouncer().URL("provisioner"))
	pooled.Attend(t.Context())
	want("by a store behind a pooler", third, false)
	third.Attend(t.Context())
	want("seen from behind a pooler", pooled, false)
}

func atPort(url string, from, to *testbed.Postgres) string {
	return strings.Replace(url, fmt.Sprintf(":%d/", from.Port()), fmt.Sprintf(":%d/", to.Port()), 1)
}

func TestLineageAfterAFailover(t *testing.T) {
	const makePoint = "SELECT pg_create_restore_point('point'); SELECT pg_switch_wal()"
	promote := func(primary, standby *testbed.Postgres) *testbed.Postgres {
		primary.Await("SELECT EXISTS (SELECT FROM pg_stat_replication WHERE state = 'streaming')")
		primary.Crash()
		standby.Promote()
		return standby
	}
	for name, c := range map[string]struct {
		// fail calls record while the primary still runs, and returns its successor.
		fail                  func(primary *testbed.Postgres, record func()) *testbed.Postgres
		synchronous, streamed bool
	}{
		"a synchronous standby": {func(p *testbed.Postgres, record func()) *testbed.Postgres {
			standby := p.Standby()
			p.Set("synchronous_standby_names", "*")
			record()
			return promote(p, standby)
		}, true, true},
		"an asynchronous standby": {func(p *testbed.Postgres, record func()) *testbed.Postgres {
			record()
			return promote(p, p.Standby())
		}, false, true},
		"a point in time": {func(p *testbed.Postgres, record func()) *testbed.Postgres {
			recoverTo := p.BaseBackup()
			record()
			p.Exec(makePoint)
			recoverTo("point")
			return p
		}, false, false},
		"a standby that streamed to a point in time": {func(p *testbed.Postgres, record func()) *testbed.Postgres {
			standby := p.Standby()
			standby.Exec("ALTER SYSTEM SET recovery_target_name = 'point'")
			standby.Exec("ALTER SYSTEM SET recovery_target_action = promote")
			standby.Crash()
			standby.Start()
			record()
			p.Exec(makePoint)
			standby.Await("SELECT NOT pg_is_in_recovery()")
			return standby
		}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			primary := testbed.StartPostgres(t)
			url := primary.NewStore()
			s := testbed.CreateStore(t, locate(t, url))
			var before storage.Lineage
			successor := c.fail(primary, func() { before = lineage(t, s) })
			after := lineage(t, open(t, atPort(url, primary, successor)))
			if before.Synchronous != c.synchronous || before.Streamed || !after.FailedOver(before) || after.Streamed != c.streamed || after.Synchronous {
				t.Errorf("from %+v to %+v", before, after)
			}
			stale := after
			stale.Synchronous, stale.Streamed = !after.Synchronous, !after.Streamed
			if change, merged := after.Since(stale); change != "" || merged != after {
				t.Errorf("merged to %+v: %s", merged, change)
			}
		})
	}
}

func TestUpdatesWaitForTheStandbysDisk(t *testing.T) {
	server := testbed.StartPostgres(t)
	server.Set("synchronous_commit", "remote_write")
	s := testbed.CreateStore(t, locate(t, server.NewStore()))
	testbed.Must(t, s.Update(t.Context(), func(w storage.Writer) error {
		level, err := one[string](w.(txn), "SHOW synchronous_commit")
		if level != "on" {
			t.Errorf("synchronous_commit is %s", level)
		}
		return err
	}))
}

func TestAurorasWALFunctions(t *testing.T) {
	primary := testbed.StartPostgres(t)
	for _, function := range []string{"pg_current_wal_lsn", "pg_last_wal_receive_lsn"} {
		// The server calls a built-in function by its OID, whatever the catalog says.
		primary.Exec(`ALTER FUNCTION pg_catalog.` + function + ` RENAME TO former_` + function + `;
			CREATE FUNCTION pg_catalog.` + function + `() RETURNS pg_lsn LANGUAGE plpgsql AS
			$$BEGIN RAISE 'wal_level must be set to logical' USING ERRCODE = '55000'; END$$`)
	}
	url := primary.NewStore()
	s := testbed.CreateStore(t, locate(t, url))
	testbed.Put(t, s, storage.Record{Collection: "t", Key: "a", Value: []byte("1")})
	if l := lineage(t, s); l.Timeline != "" || l.Tables == "" || l.Streamed || !strings.Contains(s.BlindSpot(), "pg_current_wal_lsn") {
		t.Errorf("the lineage is %+v, and the blind spot %q", l, s.BlindSpot())
	}

	standby := primary.Standby()
	// The open store reaches the standby once the primary is gone.
	both := open(t, strings.Replace(url, "/postgres?", fmt.Sprintf(",127.0.0.1:%d/postgres?", standby.Port()), 1))
	primary.Crash()
	_, openErr := locate(t, atPort(url, primary, standby)).Open(t.Context())
	_, readErr := readLineage(t, both)
	for what, err := range map[string]error{"Open": openErr, "Lineage": readErr} {
		if !errors.Is(err, storage.ErrUnavailable) || !strings.Contains(err.Error(), "is a standby") {
			t.Errorf("on a standby, %s gave %v", what, err)
		}
	}
	if err := both.Ready(t.Context()); !errors.Is(err, storage.ErrUnavailable) {
		t.Errorf("on a standby, Ready gave %v", err)
	}
}

func TestNotReadyWhileWritesAreRefused(t *testing.T) {
	server := testbed.StartPostgres(t)
	for _, code := range []string{diskFull, readOnly} {
		db := server.NewDatabase(t)
		s := testbed.CreateStore(t, locate(t, db.URL("provisioner")))
		db.Exec(`CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE 'refused' USING ERRCODE = '` + code + `'; END$$;
			CREATE TRIGGER refuse BEFORE INSERT ON provisioner_records EXECUTE FUNCTION refuse()`)
		testbed.Must(t, s.Ready(t.Context()))
		err := s.Update(t.Context(), func(w storage.Writer) error {
			return w.Write([]storage.Record{{Collection: "t", Key: "a", Value: []byte("1")}})
		})
		for _, err := range []error{err, s.Ready(t.Context()), s.Ready(t.Context())} {
			if !errors.Is(err, storage.ErrUnavailable) || slices.Contains(advice.Of(err), advice.FreeSpace) != (code == diskFull) {
				t.Errorf("after %s got %v", code, err)
			}
		}
		db.Exec("DROP TRIGGER refuse ON provisioner_records")
		testbed.Must(t, s.Ready(t.Context()))
		testbed.Must(t, s.View(t.Context(), func(r storage.Reader) error {
			left, err := r.Scan(schemaCollection, "", "\xff", 9)
			if len(left) != 1 {
				t.Error("the probe was committed")
			}
			return err
		}))
	}
}
