package vault

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/backupfile"
)

func TestAReadErrorIsNoDamageToTheBackup(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(5)
	backup, at := f.backup(), f.newPlace()
	for _, read := range []int{0, 30, len(backup) / 2, len(backup) - 1, len(backup)} {
		_, err := Restore(t.Context(), at, io.MultiReader(bytes.NewReader(backup[:read]), iotest.ErrReader(errDisk)), f.operator)
		f.is(err, errDisk)
		if errors.Is(err, ErrDamaged) {
			t.Errorf("after %d bytes: %v", read, err)
		}
		f.is(errOf(Open(t.Context(), at, f.operator)), ErrNoVault)
	}
	f.must(errOf(Restore(t.Context(), at, bytes.NewReader(backup), f.operator)))
}

func TestABackupHasTheSizeThatWasAnnounced(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(5)
	var file bytes.Buffer
	var announced int64
	f.must(f.SizedBackup(t.Context(), Local(), &file, func(size int64) {
		announced = size
		wantEqual(f, "bytes before the size", file.Len(), 0)
	}))
	wantEqual(f, "size", int64(file.Len()), announced)
	f.must(errOf(Restore(t.Context(), f.newPlace(), &file, f.operator)))
}

func TestWhatIsNoBackup(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	restore := func(file string) error {
		return errOf(Restore(t.Context(), f.newPlace(), strings.NewReader(file), f.operator))
	}
	f.says(restore(""), ErrInvalid, "not a backup")
	f.says(restore("provisioner-backup x\n"), ErrDamaged, "no format")
	if err := restore("provisioner-backup 4\n"); err == nil || errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "upgrade provisioner") {
		t.Errorf("a later format: %v", err)
	}

	// Anyone who knew the lots' recipient could seal records, but not give them a MAC.
	record := backupfile.AppendField(backupfile.AppendField(nil, []byte(heads)), []byte(headKey))
	for _, records := range [][]byte{record, backupfile.AppendField(record, []byte(`{"commit": 1, "entries": 1}`))} {
		sealed, err := envelope.Seal(records, f.keyring.Recipient)
		f.must(err)
		f.says(restore(string(backupfile.AppendField([]byte("provisioner-backup 2\n"), f.keyring.Sealed))+string(sealed)), ErrDamaged, "use another copy")
	}
}

func TestACopyIsLoadedInBoundedTransactions(t *testing.T) {
	t.Parallel()
	f, updates := inBolt(t), 0
	l := loader{ctx: t.Context(), contents: contents{from: f.keyring, to: f.keyring}, store: preceded{f.store, func() { updates++ }}}
	// A record counts as its value and 64 bytes more.
	for i, size := range []int{4<<20 - 64, 0} {
		f.must(l.add(storage.Record{Collection: "test", Key: records.Ordinal(i), Value: make([]byte, size)}))
		wantEqual(f, "transactions", updates, i)
	}
}

func TestMigrateRefusesBeforeItConnects(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	// No test of this function gets as far as using the URL.
	to := Location{Dir: f.at.Dir, Store: "postgres:///none?host=" + t.TempDir()}
	f.is(errOf(Migrate(t.Context(), f.at, f.operator)), ErrInvalid)
	f.tearMark()
	f.is(errOf(Migrate(t.Context(), to, f.operator)), ErrLocked)
	f.must(f.Close())
	f.is(errOf(Migrate(t.Context(), to, f.operator)), ErrHeld)
	f.must(to.remember())
	f.says(errOf(Migrate(t.Context(), to, f.operator)), ErrConflict, "in PostgreSQL already")
}
