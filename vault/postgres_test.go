package vault

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/vault/internal/keyring"
)

func TestMigrate(t *testing.T) {
	t.Parallel()
	server, f := testbed.StartPostgres(t), inBolt(t)
	stocked, a := f.stock(keyring.LotSize+10), f.station("a")
	b, first := f.pull(a, "1", 10)
	f.must(f.report(a, b, programmed(b, 1, "T1")))
	before, old, stale := f.status(), f.at, f.database()

	f.at.Store = server.NewStore()
	_, err := Migrate(t.Context(), f.at, f.operator)
	f.is(err, ErrLocked)
	f.must(f.Close())
	_, err = Migrate(t.Context(), f.at, f.operator)
	f.must(err)
	f.must(os.Remove(filepath.Join(old.Dir, "store"))) // so that the folder's own database is opened
	_, err = Open(t.Context(), old, f.operator)
	f.is(err, ErrConflict)

	f.open()
	f.wantKeys(before.Keys)
	_, again := f.pull(a, "1", 10)
	if _, next := f.pull(a, "2", keyring.LotSize); !slices.Equal(again, first) || !slices.Equal(next, stocked[10:]) {
		t.Error("the batches or the pool changed")
	}
	f.check()

	// Nor does a copy from before the move issue.
	f.at = old
	f.must(os.Remove(filepath.Join(old.Dir, "store")))
	f.must(os.WriteFile(f.databasePath(), stale, 0o600))
	f.reopen()
	f.refused(a, Request{ID: "2", Count: 1}, ErrHeld)
}
