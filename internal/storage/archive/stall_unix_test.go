//go:build unix

package archive

import (
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"provisioner/internal/testing/testbed"
)

// A read from a FIFO that nobody writes to blocks as one from a stalled mount does.
func TestAReadThatNeverReturns(t *testing.T) {
	s := newSample(t, 1)
	path := BackupPath(s.dir, s.at)
	testbed.Must(t, unix.Mkfifo(path, 0o600))
	far, err := os.OpenFile(path, os.O_RDWR, 0)
	testbed.Must(t, err)
	defer far.Close()
	backup, err := OpenBackup(path)
	testbed.Must(t, err)

	usual, into := stallLimit, make([]byte, 4)
	stallLimit = time.Millisecond
	_, err = io.ReadFull(backup, into)
	stallLimit = usual
	wantError(t, "reading", err, ErrStalled)
	wantError(t, "Ready", Ready(s.dir), ErrStalled)
	testbed.Must(t, backup.Close())

	_, err = far.WriteString("late")
	testbed.Must(t, err)
	for deadline := time.Now().Add(time.Minute); errors.Is(Ready(s.dir), ErrStalled) && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	testbed.Must(t, second(s.read()))
	if string(into) == "late" {
		t.Error("the late read wrote to its caller's buffer")
	}
}
