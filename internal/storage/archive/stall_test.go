package archive

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"provisioner/internal/storage/mishap"
	"provisioner/internal/storage/safefile"
	"provisioner/internal/testing/testbed"
)

// In these tests the clock moves only while a hook or a callback waits.

// stallAt blocks writes at a moment. It returns a function that lets them go on, and waits for them.
func stallAt(t *testing.T, moment mishap.Moment) (answer func()) {
	answers := make(chan struct{})
	setHook(t, moment, func() error { <-answers; return nil })
	return func() {
		close(answers)
		synctest.Wait()
	}
}

func second[T any](_ T, err error) error { return err }

func TestAStalledAppendIsLikeACrash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSample(t, 2)
		lock, err := Acquire(s.dir)
		testbed.Must(t, err)
		answer := stallAt(t, mishap.BeforeAppend)
		wantError(t, "appending", s.Append(s.at.Next(), []byte("late")), ErrStalled)

		stalledAt := time.Now()
		for name, err := range map[string]error{
			"Abandon":      second(Abandon(s.dir, secret, s.at)),
			"Lock.Abandon": second(lock.Abandon(secret, s.at)),
			"Acquire":      second(Acquire(s.dir + "/")),
			"Append":       s.Append(s.at.Next(), []byte("next")),
			"BeginAfter":   second(BeginAfter(s.dir, secret, "")),
			"Confirm":      s.Confirm(),
			"End":          s.End(),
			"LastBackup":   second(LastBackup(s.dir)),
			"Oldest":       second(Oldest(s.dir, s.name)),
			"OpenBackup":   second(OpenBackup(BackupPath(s.dir, s.at))),
			"Prepare":      Prepare(s.dir),
			"Prune":        second(Prune(s.dir, s.at)),
			"Read":         second(s.read()),
			"Ready":        Ready(s.dir),
			"Resume":       second(Resume(s.dir, secret, End{Position: s.at})),
			"Retract":      s.Retract(),
			"Vacant":       second(Vacant(s.dir)),
			"WriteBackup":  WriteBackup(s.dir, s.at, safefile.Bytes(nil)),
		} {
			wantError(t, name, err, ErrStalled)
		}
		if s.InPlace() || OnOneDisk(s.dir, s.dir) || IsWithin(s.dir, s.dir) {
			t.Error("something is claimed of a folder that doesn't answer")
		}
		s.Close()
		lock.Release()
		if waited := time.Since(stalledAt); waited > 0 {
			t.Errorf("the later calls waited for %v", waited)
		}
		wantError(t, "locking from another process", second(tryLock(s.dir)), ErrInUse)
		wantError(t, "another folder", Ready(t.TempDir()), nil)

		answer()
		lock, err = Acquire(s.dir)
		testbed.Must(t, err)
		defer lock.Release()
		end, err := s.read()
		if err != nil || end.Number != 3 || end.Tip != 2 {
			t.Fatalf("read %d commits up to tip %d: %v", end.Number, end.Tip, err)
		}
		s.Writer, err = Resume(s.dir, secret, end)
		testbed.Must(t, err)
		defer s.Close()
		s.add()
	})
}

func TestAStalledBackupLeavesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSample(t, 1)
		answer := stallAt(t, mishap.BeforeFile)
		err := WriteBackup(s.dir, s.at, func(io.Writer) error {
			t.Error("the callback ran")
			return nil
		})
		wantError(t, "backing up", err, ErrStalled)
		answer()
		if last, err := LastBackup(s.dir); last.Path != "" || err != nil {
			t.Errorf("the last backup is %q: %v", last.Path, err)
		}
	})
}

func TestSlowCallbacksAreNoStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSample(t, 2)
		_, err := Read(s.dir, secret, s.start, func(Position, []byte) error {
			time.Sleep(time.Hour)
			return nil
		})
		testbed.Must(t, err)
		testbed.Must(t, WriteBackup(s.dir, s.at, func(w io.Writer) error {
			time.Sleep(time.Hour)
			return second(w.Write([]byte("backup")))
		}))
	})
}

func TestALateResultIsGivenBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, discarded := folderAt(t.TempDir()), make(chan string, 1)
		_, err := obtain(f, func() (string, error) {
			time.Sleep(time.Minute)
			return "lock", nil
		}, func(late string) { discarded <- late })
		wantError(t, "obtaining", err, ErrStalled)
		time.Sleep(time.Hour)
		if len(discarded) != 1 {
			t.Error("the result was kept")
		}
	})
}
