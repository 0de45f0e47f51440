package vault

import (
	"bytes"
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/internal/testing/testbed"
)

// archived is a vault with an archive, a station and 100 keys.
type archived struct {
	*fixture
	dir  string
	line Caller
}

func withArchive(t *testing.T) archived {
	t.Parallel()
	a := archived{fixture: inBolt(t), dir: filepath.Join(t.TempDir(), "archive")}
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	a.stock(100)
	a.line = a.station("line")
	return a
}

func copyFolder(t *testing.T, from string) string {
	to := filepath.Join(t.TempDir(), "copy")
	testbed.Must(t, os.CopyFS(to, os.DirFS(from)))
	return to
}

// restoreFrom abandons the vault for one that is restored. The backup may be nil.
func (a archived) restoreFrom(replay Replay, backup []byte) (r Restored, err error) {
	a.must(a.Close())
	at := a.newPlace()
	if backup == nil {
		r, err = RestoreArchived(a.t.Context(), at, replay, nil, a.operator)
	} else {
		r, err = RestoreArchived(a.t.Context(), at, replay, bytes.NewReader(backup), a.operator)
	}
	if err == nil {
		a.at = at
		a.open()
	}
	return r, err
}

func (a archived) restoreWhole(backup []byte) {
	a.t.Helper()
	before := a.status()
	r, err := a.restoreFrom(Replay{Dir: a.dir}, backup)
	a.must(err)
	if after := a.status(); !r.Whole || r.Retired != 0 || after.Keys != before.Keys || after.Withheld != nil || after.AuditEntries != before.AuditEntries+1 {
		a.t.Fatalf("restored %+v: got %+v, want %+v", r, after, before)
	}
	a.wantFault("")
}

func (a archived) wantFault(want string) {
	a.t.Helper()
	found, err := a.Check(a.t.Context())
	a.must(err)
	if !strings.Contains(found.ArchiveFault, want) || want == "" && found.ArchiveFault != "" {
		a.t.Fatalf("the check found %q, want %q", found.ArchiveFault, want)
	}
}

func (a archived) files(pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(a.dir, pattern))
	a.must(err)
	return paths
}

func TestAnArchiveRestoresEveryChange(t *testing.T) {
	a := withArchive(t)
	early := a.backup()
	b, first := a.pull(a.line, "1", 10)
	a.must(a.report(a.line, b, programmed(b, 1, "T1")))
	gone := a.station("gone")
	_, err := a.RevokeToken(t.Context(), Local(), "gone")
	a.must(err)

	for i, backup := range [][]byte{early, nil, early, a.backup()} {
		a.restoreWhole(backup)
		_, again := a.pull(a.line, "1", 10)
		_, next := a.pull(a.line, records.Ordinal(i), 10)
		disjoint(t, first, next)
		if !slices.Equal(again, first) {
			t.Fatal("a request id got other keys")
		}
		a.refused(gone, Request{ID: "1", Count: 1}, ErrUnauthenticated)
	}
	for _, path := range a.files("*") {
		data, err := os.ReadFile(path)
		a.must(err)
		if raw := first[0].RevealBytes(); bytes.Contains(data, raw[:]) || bytes.Contains(data, []byte(b.ID)) {
			t.Errorf("%s is not sealed", path)
		}
	}
}

func TestBackupsThatTheArchiveDoesNotReach(t *testing.T) {
	a := withArchive(t)
	beforePruning := a.backup()
	a.pull(a.line, "1", 10)
	removed, err := a.PruneArchive(t.Context(), Local())
	if err != nil || removed != 2 || len(a.files("*.segment")) != 1 || len(a.files("*.backup")) != 1 {
		t.Fatalf("removed %d files, %v, and left %v", removed, err, a.files("*"))
	}
	a.pull(a.line, "2", 10)
	a.restoreWhole(beforePruning)

	a.must(a.SetArchive(t.Context(), Local(), ""))
	withoutArchive, ended := a.backup(), a.dir
	a.dir = filepath.Join(t.TempDir(), "second")
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	a.pull(a.line, "3", 10)
	a.restoreWhole(withoutArchive)
	a.restoreWhole(beforePruning)

	_, err = a.restoreFrom(Replay{Dir: ended}, nil)
	a.is(err, ErrDamaged)
	other := inBolt(t)
	_, err = RestoreArchived(t.Context(), a.newPlace(), Replay{Dir: a.dir}, bytes.NewReader(other.backup()), other.operator, a.operator)
	a.is(err, ErrInvalid)
}

func TestAGapIsReportedAndNeverSkipped(t *testing.T) {
	a := withArchive(t)
	for i := range 3 {
		a.archiver.Cut()
		a.pull(a.line, records.Ordinal(i), 10)
	}
	a.must(a.Close())
	original, data := a.dir, a.at.Dir
	edit := func(change func([]byte) []byte) func(string) error {
		return func(path string) error {
			content, err := os.ReadFile(path)
			a.must(err)
			return os.WriteFile(path, change(content), 0o600)
		}
	}
	flip := func(at func(n int) int) func(string) error {
		return edit(func(b []byte) []byte {
			b[at(len(b))] ^= 1
			return b
		})
	}
	for how, damage := range map[string]func(path string) error{
		"deleted":            os.Remove,
		"cut short":          edit(func(b []byte) []byte { return b[:len(b)-1] }),
		"cut to its header":  edit(func(b []byte) []byte { return b[:46] }),
		"changed at its end": flip(func(n int) int { return n - 1 }),
		"changed in a link":  flip(func(int) int { return 30 }),
	} {
		for i := range 5 {
			a.dir = copyFolder(t, original)
			path := append(a.files("*.segment"), a.files("*.tip")...)[i]
			a.must(damage(path))
			if i == 0 && how == "changed in a link" {
				continue // it is before the backup, and only a check reads it
			}
			at := a.newPlace()
			if _, err := RestoreArchived(t.Context(), at, Replay{Dir: a.dir}, nil, a.operator); err == nil {
				t.Fatalf("%s was %s, and the restore took it", path, how)
			}
			_, err := Open(t.Context(), at, a.operator)
			a.is(err, ErrNoVault)
		}
	}

	a.dir, a.at.Dir = original, data
	a.open()
	a.wantFault("")
	a.must(flip(func(n int) int { return n / 2 })(a.files("*.backup")[0]))
	a.wantFault("altered")
	a.must(flip(func(n int) int { return n / 2 })(a.files("*.backup")[0]))
	a.must(os.Remove(a.files("*.segment")[2]))
	a.wantFault("are missing")
	r, err := a.restoreFrom(Replay{Dir: a.dir, UpToGap: true}, nil)
	a.must(err)
	if r.Whole || r.Batches != 1 || r.Retired != 90 || r.Gap == "" || a.status().Withheld == nil || a.status().Archive.Dir != "" {
		t.Errorf("got %+v and %+v", r, a.status())
	}
}

func TestChangesAreRefusedWhileTheArchiveIsAway(t *testing.T) {
	a := withArchive(t)
	a.must(os.Rename(a.dir, a.dir+".away"))
	for range 2 {
		a.refused(a.line, Request{ID: "1", Count: 10}, ErrArchive)
		a.wantKeys(KeyCounts{Available: 100})
		a.wantFault("can't be written")
		a.reopen()
	}
	a.must(os.Rename(a.dir+".away", a.dir))
	a.pull(a.line, "1", 10)
	a.wantFault("")

	// The disk is replaced, and the same path is named again.
	a.must(os.RemoveAll(a.dir))
	a.must(a.SetArchive(t.Context(), Local(), a.dir))
	a.wantKeys(KeyCounts{Issued: 10, Retired: 90}) // the old disk would offer them again
	a.stock(10)
	a.pull(a.line, "2", 10)
	a.restoreWhole(nil)
}

func TestAnArchiveRevealsASnapshot(t *testing.T) {
	a := withArchive(t)
	snapshot := copyFolder(t, a.at.Dir)
	_, err := a.Issue(t.Context(), a.line, Request{ID: "1", Count: 10}) // one commit
	a.must(err)
	putBack := func() {
		a.must(a.Close())
		a.at.Dir = copyFolder(t, snapshot)
		a.open()
		a.refused(a.line, Request{ID: "2", Count: 10}, ErrHeld)
		a.is(a.status().Hold, ErrHeld)
	}
	putBack()
	_, err = a.Recover(t.Context(), a.line)
	a.is(err, ErrForbidden)
	if retired, err := a.Recover(t.Context(), Local()); retired != 0 || err != nil || a.status().Withheld != nil {
		t.Fatalf("retired %d keys, %v", retired, err)
	}
	_, first := a.pull(a.line, "1", 10)
	_, second := a.pull(a.line, "2", 10)
	disjoint(t, first, second)
	a.wantKeys(KeyCounts{Available: 80, Issued: 20})
	a.wantFault("")

	// Giving the archive up doesn't hide what it showed.
	putBack()
	a.must(a.SetArchive(t.Context(), Local(), ""))
	a.refused(a.line, Request{ID: "3", Count: 10}, ErrHeld)
}

func TestTwoCopiesCannotShareAnArchive(t *testing.T) {
	a := withArchive(t)
	twin := *a.fixture
	twin.at.Dir = copyFolder(t, a.at.Dir)
	twin.open()
	defer twin.Close()
	twin.refused(a.line, Request{ID: "1", Count: 10}, ErrHeld)
	_, err := RestoreArchived(t.Context(), a.newPlace(), Replay{Dir: a.dir}, nil, a.operator)
	a.is(err, ErrLocked)

	a.restoreWhole(nil)
	a.must(a.Close())
	twin.refused(a.line, Request{ID: "1", Count: 10}, ErrHeld)

	// Nor does moving the archive free the old copy.
	a.open()
	late := *a.fixture
	late.at.Dir = copyFolder(t, a.at.Dir)
	a.must(a.SetArchive(t.Context(), Local(), t.TempDir()))
	late.open()
	defer late.Close()
	late.refused(a.line, Request{ID: "1", Count: 10}, ErrHeld)
}

// failsAtCommit is a database whose disk is full. It calls before when the archive
// has the change.
type failsAtCommit struct {
	storage.Store
	before func()
}

func (s failsAtCommit) Update(ctx context.Context, change func(storage.Writer) error) error {
	return s.Store.Update(ctx, func(w storage.Writer) error {
		if err := change(w); err != nil {
			return err
		}
		s.before()
		return ErrUnavailable
	})
}

func TestACommitThatOnlyTheArchiveHas(t *testing.T) {
	a := withArchive(t)
	var atCrash string
	a.store = failsAtCommit{a.store, func() { atCrash = copyFolder(t, a.dir) }}
	a.refused(a.line, Request{ID: "1", Count: 10}, ErrUnavailable)
	a.reopen()
	a.wantKeys(KeyCounts{Available: 100}) // it was taken back

	// Had the process died there, the commit would be whole or torn.
	for want, cut := range []int64{1, 0} {
		a.must(a.Close())
		a.must(os.RemoveAll(a.dir))
		a.must(os.CopyFS(a.dir, os.DirFS(atCrash)))
		info, err := os.Stat(a.files("*.segment")[0])
		a.must(err)
		a.must(os.Truncate(a.files("*.segment")[0], info.Size()-cut))
		a.open()
		a.wantKeys(KeyCounts{Available: 100 - 10*want, Issued: 10 * want})
	}
	a.pull(a.line, "2", 10)
	a.restoreWhole(nil)
}

func TestWhereAnArchiveCannotBe(t *testing.T) {
	a := withArchive(t)
	link, other := filepath.Join(t.TempDir(), "link"), inBolt(t)
	a.must(os.Symlink(a.at.Dir, link))
	for _, dir := range []string{"relative", filepath.Join(a.at.Dir, "archive"), filepath.Join(link, "archive"), "/a\nb"} {
		a.is(a.SetArchive(t.Context(), Local(), dir), ErrInvalid)
	}
	a.is(other.SetArchive(t.Context(), Local(), a.dir), ErrConflict)
	a.is(a.SetArchive(t.Context(), a.line, ""), ErrForbidden)
	a.must(a.SetArchive(t.Context(), Local(), a.dir)) // it is safe to repeat
	if len(a.files("*.backup")) != 1 || a.status().Archive.LastBackup.IsZero() {
		t.Errorf("%v, %+v", a.files("*"), a.status().Archive)
	}
}

func TestRekeyBeginsTheArchiveAfresh(t *testing.T) {
	a := withArchive(t)
	old, to := *a.fixture, holders()
	old.at.Dir = copyFolder(t, a.at.Dir)
	a.must(a.Close())
	a.must(Rekey(t.Context(), a.at, to, a.operator))
	_, err := RestoreArchived(t.Context(), a.newPlace(), Replay{Dir: a.dir}, nil, a.operator)
	a.is(err, ErrWrongIdentity)
	old.open()
	old.refused(a.line, Request{ID: "1", Count: 10}, ErrHeld)
	a.must(old.Close())

	a.operator = to.Identities[0]
	a.open()
	a.pull(a.line, "1", 10)
	a.restoreWhole(nil)
}

func TestPostgresTakesOverFromAnArchive(t *testing.T) {
	a := withArchive(t)
	server := testbed.StartPostgres(t)
	a.pull(a.line, "1", 10)
	a.must(a.Close())
	migrated, copied := Location{Dir: copyFolder(t, a.at.Dir), Store: server.NewStore()}, copyFolder(t, a.dir)
	_, err := Migrate(t.Context(), migrated, a.operator)
	a.must(err)
	restored := Location{Dir: t.TempDir(), Store: server.NewStore()}
	_, err = RestoreArchived(t.Context(), restored, Replay{Dir: copied}, nil, a.operator)
	a.must(err)

	for at, dir := range map[Location]string{migrated: a.dir, restored: copied} {
		a.at = at
		a.open()
		a.pull(a.line, "2", 10)
		a.wantKeys(KeyCounts{Available: 80, Issued: 20})
		a.is(a.SetArchive(t.Context(), Local(), t.TempDir()), ErrInvalid)
		_, err := a.restoreFrom(Replay{Dir: dir}, nil) // it has been ended
		a.is(err, ErrDamaged)
	}
}

func TestAReadOnlyFolderNamesTheUnitsSettings(t *testing.T) {
	readOnly := &fs.PathError{Op: "mkdir", Err: syscall.EROFS}
	if !strings.Contains(sandboxHint(readOnly), "ReadWritePaths") || sandboxHint(fs.ErrPermission) != "" {
		t.Error("the hint is missing, or is given for another error")
	}
}
