package highwater

import (
	"bytes"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/gofrs/flock"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func at(commit uint64) Position { return Position{Commit: commit, Entry: 3, EntryHash: "c0ffee"} }

func raisedTo(commit uint64) State {
	return State{Position: at(commit), Raised: scope.Moment(noon.Unix())}
}

func open(t *testing.T, dir string, shared bool) *Mark {
	t.Helper()
	m, err := Read(dir, shared)
	roomtest.Must(t, err)
	return m
}

func TestTheLockOfASharedMarkIsNotKept(t *testing.T) {
	dir := t.TempDir()
	wantFree := func(after string) {
		lock := flock.New(Path(dir) + ".lock")
		defer lock.Close()
		if free, err := lock.TryLock(); !free {
			t.Fatalf("the lock is kept after %s: %v", after, err)
		}
	}
	roomtest.Must(t, os.WriteFile(Path(dir), []byte("torn"), 0o600))
	m := open(t, dir, true)
	wantFree("a read")
	roomtest.Must(t, m.Raise(at(1), noon, true))
	wantFree("a rise")
}

func TestAMissingMarkIsLostUnlessTheReplicaIsNew(t *testing.T) {
	dir := t.TempDir()
	for _, shared := range []bool{false, true} {
		roomtest.WantEqual(t, "a missing mark", open(t, dir, shared).State(), State{Lost: !shared})
	}
	roomtest.Must(t, os.WriteFile(Path(dir), []byte("torn"), 0o600))
	for _, shared := range []bool{false, true} {
		roomtest.WantEqual(t, "a torn mark", open(t, dir, shared).State(), State{Lost: true})
	}
}

func TestAMarkOnlyRises(t *testing.T) {
	dir := t.TempDir()
	m := open(t, dir, false)
	for _, c := range []struct{ to, want uint64 }{{5, 5}, {4, 5}, {6, 6}} {
		roomtest.Must(t, m.Raise(at(c.to), noon, true))
		roomtest.WantEqual(t, "in memory", m.State(), raisedTo(c.want))
		roomtest.WantEqual(t, "in the file", open(t, dir, false).State(), raisedTo(c.want))
	}
}

func TestOnlyARiseThatAsksForItIsFlushed(t *testing.T) {
	m := open(t, t.TempDir(), false)
	var flushed []*os.File
	roomtest.Must(t, m.Raise(at(1), noon, true))
	m.Sync = func(f *os.File) error { flushed = append(flushed, f); return nil }
	roomtest.Must(t, errors.Join(m.Raise(at(2), noon, false), m.Raise(at(2), noon, true)))
	roomtest.WantEqual(t, "flushes", len(flushed), 0)
	roomtest.Must(t, m.Raise(at(3), noon, true))
	roomtest.WantEqual(t, "flushes", len(flushed), 1)
	roomtest.WantError(t, flushed[0].Close(), os.ErrClosed, "")
}

func TestALineOfAnotherLengthIsReplaced(t *testing.T) {
	for _, old := range [][]byte{State{Position: Position{Commit: 1}}.Line(), bytes.Repeat([]byte("damage"), 50)} {
		dir := t.TempDir()
		roomtest.Must(t, os.WriteFile(Path(dir), old, 0o600))
		roomtest.Must(t, open(t, dir, false).Raise(at(2), noon, true))
		roomtest.WantEqual(t, "the mark", open(t, dir, false).State(), raisedTo(2))
	}
}

func TestProcessesThatShareAMarkNeverLowerIt(t *testing.T) {
	dir := t.TempDir()
	server, command := open(t, dir, true), open(t, dir, true)
	roomtest.Must(t, command.Raise(at(5), noon, true))
	roomtest.Must(t, errors.Join(server.Raise(at(4), noon, true), server.Raise(at(5), noon.Add(time.Hour), true)))
	roomtest.WantEqual(t, "in the file", open(t, dir, true).State(), raisedTo(5))
	roomtest.Must(t, command.Raise(at(6), noon, true))
	roomtest.WantEqual(t, "as the server sees it", server.State(), raisedTo(6))
}

func TestAFailedRiseLeavesTheMarkAndNamesTheWayOn(t *testing.T) {
	m, errDisk := open(t, t.TempDir(), false), errors.New("the disk failed")
	roomtest.Must(t, errors.Join(m.Raise(at(1), noon, true), m.Ready()))
	m.Sync = func(*os.File) error { return errDisk }
	err := m.Raise(at(2), noon, true)
	roomtest.WantError(t, err, storage.ErrUnavailable, errDisk.Error())
	roomtest.WantEqual(t, "the advice", advice.Of(err), []advice.Step{advice.FreeSpace})
	roomtest.WantEqual(t, "the mark", m.State(), raisedTo(1))
	roomtest.Must(t, m.Ready()) // since the disk has room
}

func TestAVaultUnderConstructionKeepsNoMark(t *testing.T) {
	var m Mark
	roomtest.Must(t, m.Raise(at(1), noon, true))
	roomtest.WantEqual(t, "the mark", m.State(), State{})
}
