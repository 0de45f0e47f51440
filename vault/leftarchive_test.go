package vault

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"provisioner/internal/storage/mishap"
)

// unmount leaves an empty, writable folder, and returns the function that undoes that.
func (a archived) unmount() (mount func()) {
	a.must(os.Rename(a.dir, a.dir+".away"))
	a.must(os.Mkdir(a.dir, 0o700))
	return func() {
		a.must(os.RemoveAll(a.dir))
		a.must(os.Rename(a.dir+".away", a.dir))
	}
}

func TestAnArchiveThatWasGivenUpOffersNoKeyThatLeftSince(t *testing.T) {
	a := withArchive(t)
	a.deliver(Delivery{Source: "acme", Keys: a.soundKeys(5)})
	reader, mount := a.grant(Grant{Name: "reader", Role: Backend}), a.unmount()
	a.must(a.SetArchive(t.Context(), Local(), ""))
	a.refused(a.line, Request{ID: "1", Count: 1, Source: "acme"}, ErrWithheld)
	surely(a.Export(t.Context(), reader, ""))
	a.stock(50)
	_, since := a.pull(a.line, "1", 50)
	later := a.backup()
	a.must(a.Close())
	mount()

	_, err := a.restoreFrom(Replay{Dir: a.dir}, later)
	a.says(err, ErrConflict, "without --archive")
	surely(a.restoreFrom(Replay{Dir: a.dir}, nil)) // nothing at hand shows that it is not whole
	_, again := a.pull(a.line, "1", 100)
	disjoint(t, since, again)
}

func TestAnArchiveIsEndedWhenItsDiskReturns(t *testing.T) {
	a := withArchive(t)
	reader, mount := a.grant(Grant{Name: "reader", Role: Backend}), a.unmount()
	a.reopen() // so that it has never seen the archive
	a.must(a.SetArchive(t.Context(), Local(), ""))
	a.is(errOf(a.Export(t.Context(), reader, "")), ErrWithheld)
	wantEqual(a.fixture, "given up", a.status().Archive.GivenUp, a.dir)

	mount()
	if s := a.status(); s.Withheld != nil || s.Hold != nil || s.Archive.GivenUp != "" {
		t.Errorf("got %+v", s)
	}
	_, err := a.restoreFrom(Replay{Dir: a.dir}, nil)
	a.says(err, ErrDamaged, "was ended")
}

func TestAnArchiveThatReturnsRevealsASnapshot(t *testing.T) {
	a := withArchive(t)
	snapshot := copyFolder(t, a.at.Dir)
	a.pull(a.line, "1", 10)
	mount := a.unmount()
	a.putBack(snapshot)
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	mount()
	a.says(a.SetArchive(t.Context(), Local(), a.dir), ErrConflict, "new or empty folder")
	a.must(a.SetArchive(t.Context(), Local(), ""))
	a.is(a.status().Hold, ErrHeld)
}

func TestStartingAfreshDeletesNothingThatOnlyTheArchiveHas(t *testing.T) {
	a := withArchive(t)
	snapshot := copyFolder(t, a.at.Dir)
	a.pull(a.line, "1", 10)
	a.putBack(snapshot)
	a.says(a.SetArchive(t.Context(), Local(), a.dir), ErrHeld, "provisioner recover")
	surely(a.Recover(t.Context(), Local()))
	a.wantKeys(KeyCounts{Available: 90, Issued: 10})
}

// fillDisk sets the process's hook, so its test must run alone.
func (a archived) fillDisk() {
	mishap.Set(func(place string, _ mishap.Moment) error {
		if strings.HasPrefix(place, a.dir) {
			return syscall.ENOSPC
		}
		return nil
	})
}

func TestARestoreFromAFullDiskSucceedsAndIsLogged(t *testing.T) {
	a := archived{fixture: inBolt(t), dir: filepath.Join(t.TempDir(), "archive")}
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	a.fillDisk()
	defer mishap.Set(nil)
	if r := surely(a.restoreFrom(Replay{Dir: a.dir}, nil)); !r.Whole || !strings.Contains(r.Problem, "archive off") {
		t.Errorf("got %+v", r)
	}
	a.must(a.SetArchive(t.Context(), Local(), ""))
	if !slices.ContainsFunc(surely(a.AuditLog(t.Context(), 0, 100)), func(e AuditEntry) bool { return e.Action == "restore" }) {
		t.Error("the log lacks the restore")
	}
}

func TestOneAdminCanLeaveAnArchiveWhoseDiskIsFull(t *testing.T) {
	a := archived{fixture: inBolt(t), dir: filepath.Join(t.TempDir(), "archive")}
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	alice, _, _ := a.admins()
	a.fillDisk()
	defer mishap.Set(nil)
	a.is(a.tryStock(), ErrArchive)
	a.must(a.SetArchive(t.Context(), alice, ""))
	a.stock(1)

	mishap.Set(nil)
	a.status()
	_, err := a.restoreFrom(Replay{Dir: a.dir}, nil)
	a.is(err, ErrDamaged)
}

func TestABackupFromBeforeARekeyRestoresWithTheArchive(t *testing.T) {
	a := withArchive(t)
	older := a.backup()
	a.changeOperator()
	a.pull(a.line, "1", 10)
	a.restoreWhole(older)

	// One that doesn't open may also be from after a rekey that the archive missed.
	mount, operator := a.unmount(), a.operator
	a.must(a.SetArchive(t.Context(), Local(), ""))
	a.changeOperator()
	later := a.backup()
	a.must(a.Close())
	mount()
	a.operator = operator
	_, err := a.restoreFrom(Replay{Dir: a.dir}, later)
	a.says(err, ErrWrongIdentity, "may be the later")
}

func TestAVaultIsNotReadyWhileItsArchiveIsAway(t *testing.T) {
	a := withArchive(t)
	mount := a.unmount()
	a.is(a.tryStock(), ErrArchive)
	a.is(a.Ready(t.Context()), ErrArchive)
	mount()
	a.must(a.Ready(t.Context()))
}

func TestTheWindowOfALeftArchiveStartsBeforeItWasLeft(t *testing.T) {
	a := withArchive(t)
	a.unmount()
	a.reopen()
	last := surely(a.AuditLog(t.Context(), a.status().AuditEntries-1, 1))[0].Time
	a.wait(time.Hour)
	a.must(a.SetArchive(t.Context(), Local(), ""))
	wantEqual(a.fixture, "the last change", surely(a.Reconcile(t.Context(), Local(), false)).LastChange, last)
}

func TestAnArchiveIsEndedAlthoughAnotherStoodInItsPlace(t *testing.T) {
	a := withArchive(t)
	snapshot, mount := copyFolder(t, a.at.Dir), a.unmount()
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	a.putBack(snapshot)
	a.must(a.SetArchive(t.Context(), Local(), ""))
	mount()
	a.status()
	_, err := a.restoreFrom(Replay{Dir: a.dir}, nil)
	a.says(err, ErrDamaged, "was ended")
}

func TestAHandBackToADatabaseBehindItsArchiveHearsTheWayOn(t *testing.T) {
	a := withArchive(t)
	snapshot := copyFolder(t, a.at.Dir)
	k := a.keep(a.line, Request{ID: "1", Count: 5})
	mark := surely(os.ReadFile(a.witness.Mark.Path))
	a.must(os.WriteFile(filepath.Join(snapshot, filepath.Base(a.witness.Mark.Path)), mark, 0o600))
	a.putBack(snapshot)
	a.says(a.handBack(a.line, k), ErrHeld, "provisioner recover")
}
