package archive

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"provisioner/internal/storage/mishap"
	"provisioner/internal/storage/safefile"
	"provisioner/internal/testing/testbed"
)

// These tests set the process's mishap hook, and so don't run in parallel.

var secret = []byte("the secret of these tests")

// sample is a series in a folder of its own.
type sample struct {
	*Writer
	t     testing.TB
	start Position
}

func newSample(t testing.TB, commits int) sample {
	w, err := BeginAfter(t.TempDir(), secret, "")
	testbed.Must(t, err)
	t.Cleanup(w.Close)
	s := sample{w, t, w.Position()}
	for range commits {
		s.add()
		testbed.Must(t, w.Confirm())
	}
	return s
}

func (s sample) add() { testbed.Must(s.t, s.Append(s.at.Next(), []byte("commit"))) }

func (s sample) read() (End, error) { return Read(s.dir, secret, s.start, ignore) }

func (s sample) beginAnother() {
	w, err := BeginAfter(s.dir, secret, "")
	testbed.Must(s.t, err)
	w.Close()
}

func ignore(Position, []byte) error { return nil }

func setHook(t *testing.T, moment mishap.Moment, hook func() error) {
	mishap.Set(func(_ string, at mishap.Moment) error {
		if at == moment {
			return hook()
		}
		return nil
	})
	t.Cleanup(func() { mishap.Set(nil) })
}

func wantError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestNames(t *testing.T) {
	for name, want := range map[string]string{
		"000001abcdefgh": "000001abcdefgi",
		"000001abcdefg7": "000001abcdefga",
		"000001abcdefzz": "000001abcdeg22",
		"000001zzzzzzzz": "00000222222222",
	} {
		if got := justAfter(name); got != want {
			t.Errorf("after %s comes %s, want %s", name, got, want)
		}
	}
	dir := t.TempDir()
	for _, step := range []struct{ earlier, count string }{{"", "000001"}, {"000007zzzzzzzz", "000008"}, {"000002abcdefgh", "000009"}} {
		w, err := BeginAfter(dir, secret, step.earlier)
		testbed.Must(t, err)
		w.Close()
		if got := w.Position().Series; got[:countDigits] != step.count {
			t.Errorf("after %q began %s", step.earlier, got)
		}
	}
}

func TestEndOnAFullDisk(t *testing.T) {
	s, displaced := newSample(t, 3), newSample(t, 3)
	setHook(t, mishap.BeforeAppend, func() error { return syscall.ENOSPC })
	testbed.Must(t, s.End())
	end, err := s.read()
	if !errors.Is(err, ErrEnded) || errors.Is(err, ErrBroken) || end.Number != 3 || end.Tip != 3 {
		t.Errorf("read %d commits up to tip %d: %v", end.Number, end.Tip, err)
	}
	// Earlier releases see only this, and find commit 4 missing.
	if tip, err := s.readTip(); err != nil || tip.Number != 4 {
		t.Errorf("the tip is at %d: %v", tip.Number, err)
	}

	testbed.Must(t, os.Rename(displaced.tipPath(), displaced.tipPath()+".moved"))
	wantError(t, "with the tip moved", displaced.End(), errDisplaced)
}

func TestAbandon(t *testing.T) {
	for name, c := range map[string]struct {
		afterwards func(sample)
		later      bool
	}{
		"nothing happened":         {func(sample) {}, false},
		"a crash left one commit":  {func(s sample) { s.add() }, false},
		"another copy committed":   {func(s sample) { s.add(); testbed.Must(s.t, s.Confirm()) }, true},
		"and its tip lags":         {func(s sample) { s.add(); s.add() }, true},
		"another copy ended it":    {func(s sample) { testbed.Must(s.t, s.End()) }, true},
		"another copy began anew":  {sample.beginAnother, true},
		"it has another history":   {func(s sample) { testbed.Must(s.t, s.flushTip(Position{s.name, 2, newLink()})) }, true},
		"its tip is gone":          {func(s sample) { testbed.Must(s.t, os.Remove(s.tipPath())) }, false},
		"its segment is cut short": {func(s sample) { testbed.Must(s.t, s.truncate(s.size-1)) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSample(t, 2)
			last := s.Position()
			c.afterwards(s)
			for range 2 {
				if later, err := Abandon(s.dir, secret, last); err != nil || later != c.later {
					t.Errorf("got %v, %v", later, err)
				}
			}
			_, err := s.read()
			wantError(t, "reading", err, ErrEnded)
		})
	}
}

func TestAbandonNeedsNoKey(t *testing.T) {
	s := newSample(t, 2)
	if later, err := Abandon(s.dir, []byte("another"), s.start); later || err != nil {
		t.Errorf("got %v, %v", later, err)
	}
	_, err := s.read()
	wantError(t, "reading", err, ErrEnded)
}

func TestAbandonLeavesAMountPointAlone(t *testing.T) {
	last, empty := newSample(t, 1).Position(), t.TempDir()
	for _, dir := range []string{empty, filepath.Join(empty, "missing"), newSample(t, 1).dir} {
		_, err := Abandon(dir, secret, last)
		wantError(t, dir, err, ErrAbsent)
	}
	if made, _ := os.ReadDir(empty); len(made) > 0 {
		t.Errorf("it made %v", made)
	}
}

func TestAbandonBesideANewerSeries(t *testing.T) {
	s := newSample(t, 2)
	lock, err := Acquire(s.dir)
	testbed.Must(t, err)
	newer, err := BeginAfter(s.dir, secret, s.name)
	testbed.Must(t, err)
	defer newer.Close()
	_, err = Abandon(s.dir, secret, s.Position())
	wantError(t, "without the lock", err, ErrInUse)
	if later, err := lock.Abandon(secret, s.Position()); later || err != nil {
		t.Errorf("for the holder of the newer series: %v, %v", later, err)
	}
	_, err = Read(s.dir, secret, newer.Position(), ignore)
	wantError(t, "reading the newer series", err, nil)
	lock.Release()
	if later, err := Abandon(s.dir, secret, s.Position()); !later || err != nil {
		t.Errorf("for another copy: %v, %v", later, err)
	}
}

func TestLargeCommitsAndBackups(t *testing.T) {
	s, large := newSample(t, 0), make([]byte, 2*stride+7)
	for i := range large {
		large[i] = byte(i % 251)
	}
	testbed.Must(t, s.Append(s.at.Next(), large))
	var got []byte
	_, err := Read(s.dir, secret, s.start, func(_ Position, commit []byte) error { got = commit; return nil })
	if err != nil || !slices.Equal(got, large) {
		t.Errorf("the commit came back with %d bytes: %v", len(got), err)
	}

	testbed.Must(t, WriteBackup(s.dir, s.at, safefile.Bytes(large)))
	backup, err := OpenBackup(BackupPath(s.dir, s.at))
	testbed.Must(t, err)
	defer backup.Close()
	if got, err := io.ReadAll(backup); err != nil || !slices.Equal(got, large) {
		t.Errorf("the backup came back with %d bytes: %v", len(got), err)
	}
}

func TestDraftsThatACrashLeft(t *testing.T) {
	s := newSample(t, 0)
	draft := filepath.Join(s.dir, "."+filepath.Base(BackupPath(s.dir, s.start))+".12345")
	testbed.Must(t, os.WriteFile(draft, make([]byte, 1000), 0o600))
	if vacant, err := Vacant(s.dir); !vacant || err != nil {
		t.Errorf("vacant: %v, %v", vacant, err)
	}
	if last, err := LastBackup(s.dir); last.Path != "" || err != nil {
		t.Errorf("the last backup is %q: %v", last.Path, err)
	}
	s.add()
	if removed, err := Prune(s.dir, s.at); removed != 1 || err != nil {
		t.Errorf("pruned %d: %v", removed, err)
	}
}

// BenchmarkStep measures what the guard against stalls adds. A commit takes four steps.
func BenchmarkStep(b *testing.B) {
	f := folderAt(b.TempDir())
	for b.Loop() {
		_ = f.do(func() error { return nil })
	}
}
