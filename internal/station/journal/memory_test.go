package journal

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"provisioner/batch"
	"provisioner/internal/station/journal/volatile"
	"provisioner/internal/testing/testbed"
)

func TestMain(m *testing.M) {
	defer testbed.KeepMarksApart()()
	m.Run()
}

func none(int) bool { return false }

func open(t *testing.T, dir string) (*Journal, int) {
	t.Helper()
	j, dropped, err := Open(dir, "signer")
	testbed.Must(t, err)
	t.Cleanup(func() { j.Close() })
	return j, dropped
}

// stocked returns a journal with the batch "b" of ten rows, and an open order.
func stocked(t *testing.T) *Journal {
	j, _ := open(t, filepath.Join(t.TempDir(), "journal"))
	testbed.Must(t, errors.Join(j.PlaceOrder(Kind{}, 10), j.AddStock("b", batch.Sealed{}, none), j.PlaceOrder(Kind{}, 10)))
	return j
}

func bind(t *testing.T, j *Journal, tag string) Binding {
	t.Helper()
	b, err := j.Bind(tag, "b")
	testbed.Must(t, err)
	return b
}

// snapshot closes a journal. Its result puts the journal back as a volume's snapshot
// would, with the anchor untouched.
func snapshot(t *testing.T, j *Journal) (putBack func()) {
	testbed.Must(t, j.Close())
	content, err := os.ReadFile(string(database(j.dir)))
	testbed.Must(t, err)
	return func() {
		marks, err := findMarks(j.dir)
		testbed.Must(t, errors.Join(err, moveMark(j.dir, marks[0], j.head.Bound), os.WriteFile(string(database(j.dir)), content, 0o600)))
	}
}

func TestASnapshotIsNoticedUntilTheNextReboot(t *testing.T) {
	for _, c := range []struct {
		reboot  bool
		want    Continuity
		dropped int
	}{{false, WentBack, 10}, {true, Unverifiable, 0}} {
		j := stocked(t)
		testbed.Must(t, j.SetConfirmed(true))
		putBack := snapshot(t, j)
		j, _ = open(t, j.dir)
		if j.Continuity() != Verified || !j.Confirmed() {
			t.Errorf("a restart is %v", j.Continuity())
		}
		bind(t, j, "forgotten")
		j.Close()
		putBack()
		if c.reboot {
			testbed.Reboot(t)
		}
		status, err := ReadStatus(j.dir)
		j, dropped := open(t, j.dir)
		if err != nil || status.Copy == c.reboot || j.Continuity() != c.want || dropped != c.dropped || j.Confirmed() {
			t.Errorf("%+v: it is %v, and dropped %d: %v", c, j.Continuity(), dropped, err)
		}
		j.Close()
		if j, _ = open(t, j.dir); j.Confirmed() {
			t.Errorf("%+v: a second start confirmed the stock", c)
		}
	}
}

func TestWithoutMemoryEveryStartIsAReboot(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	testbed.Must(t, os.WriteFile(file, nil, 0o600))
	t.Setenv(volatile.DirVariable, file)
	j := stocked(t)
	bind(t, j, "a")
	testbed.Must(t, errors.Join(j.SetConfirmed(true), j.Close()))
	j, dropped := open(t, j.dir)
	if dropped != 0 || j.Confirmed() || j.Continuity() != Unverifiable || j.Forgetful() == nil {
		t.Errorf("it is %v, and dropped %d", j.Continuity(), dropped)
	}
}

func TestAMarkThatCannotMoveIsRemoved(t *testing.T) {
	testbed.Reboot(t)
	j := stocked(t)
	marks, err := filepath.Glob(filepath.Join(os.Getenv(volatile.DirVariable), "*"))
	testbed.Must(t, errors.Join(err, os.Mkdir(marks[0]+".new", 0o700)))
	bind(t, j, "a")
	if m := recall(j.head); m.Epoch != "" {
		t.Errorf("it stayed at %d", m.Bound)
	}
}
