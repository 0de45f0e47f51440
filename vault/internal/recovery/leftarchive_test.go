package recovery_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"provisioner/internal/storage/archive"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

// leaveArchive gives up a new archive, in which another copy of the vault then makes some commits.
func leaveArchive(s *stacktest.Stack, inStep bool, laterCommits int) (dir string) {
	s.T.Helper()
	dir = filepath.Join(s.T.TempDir(), "archive")
	roomtest.Must(s.T, archive.Prepare(dir))
	w, err := archive.BeginAfter(dir, s.Keyring.RecordKey, "")
	roomtest.Must(s.T, err)
	defer w.Close()
	s.Do(func(r stacktest.Rooms) error {
		r.Recovery.NoteLeft(&archiving.Record{Dir: dir, Position: w.Position()}, inStep)
		return nil
	})
	for range laterCommits {
		roomtest.Must(s.T, errors.Join(w.Append(w.Position().Next(), []byte("commit")), w.Confirm()))
	}
	return dir
}

func endLeft(s *stacktest.Stack) (changed bool) {
	s.T.Helper()
	return stacktest.Get(s, func(r stacktest.Rooms) (bool, error) { return r.Recovery.EndLeftArchives(new(archiving.Archiver)) })
}

func hasJustLeft(s *stacktest.Stack) bool {
	return stacktest.Get(s, func(r stacktest.Rooms) (bool, error) { return r.Recovery.HasJustLeftAnArchive(), nil })
}

func TestAnArchiveWithinReachIsEndedAtOnce(t *testing.T) {
	for laterCommits, want := range []doubt{{}, lost} {
		s := newStack(t)
		leaveArchive(s, true, laterCommits)
		roomtest.WantEqual(t, "just left", hasJustLeft(s), true)
		roomtest.WantEqual(t, "changed", endLeft(s), true)
		wantDoubt(s, want)
		roomtest.WantEqual(t, "left", s.Head.Left, nil)
		roomtest.WantEqual(t, "audit entries", s.Log.Entries, 1+laterCommits)
		s.WantKeys(pool.KeyCounts{Available: 3})
	}
}

func TestAnArchiveThatIsAwayIsDoubtedUntilItIsBack(t *testing.T) {
	for inStep, cause := range map[bool]string{
		true:  "while it was away, and a restore would take it for whole",
		false: "unseen, and may have later commits than the database",
	} {
		s := newStack(t)
		dir := leaveArchive(s, inStep, 0)
		roomtest.Must(t, os.Rename(dir, dir+".away"))
		roomtest.WantEqual(t, "changed, at first and then", []bool{endLeft(s), endLeft(s)}, []bool{true, false})
		roomtest.WantEqual(t, "just left", hasJustLeft(s), false)
		wantDoubt(s, doubt{timeline.Suspect, timeline.ArchiveLeft, inStep})
		s.WantLog("archive.left: the archive in " + dir + " was given up " + cause + ": 2 generated keys retired")

		roomtest.Must(t, os.Rename(dir+".away", dir))
		roomtest.WantEqual(t, "changed once it is back", endLeft(s), true)
		wantDoubt(s, doubt{})
		s.WantLog("archive.end: " + dir + " is back, and was ended")
	}
}

func TestAnArchiveInStepRisksOnlyTheAvailableKeys(t *testing.T) {
	s := stacktest.New(t)
	s.Stock(pool.Generated, roomtest.Keys(1, 2)...)
	roomtest.Must(t, os.RemoveAll(leaveArchive(s, true, 0)))
	endLeft(s)
	wantDoubt(s, doubt{})
	s.WantKeys(pool.KeyCounts{Retired: 2})
}

func TestOnlyTheLastSixteenArchivesAreRemembered(t *testing.T) {
	s := stacktest.New(t)
	s.Do(func(r stacktest.Rooms) error {
		for i := range 17 {
			r.Recovery.NoteLeft(&archiving.Record{Dir: fmt.Sprint(i), Position: archive.Position{Series: "s"}}, true)
		}
		r.Recovery.NoteLeft(nil, true)
		r.Recovery.NoteLeft(&archiving.Record{Dir: "never begun"}, true)
		return nil
	})
	roomtest.WantEqual(t, "how many", len(s.Head.Left), 16)
	roomtest.WantEqual(t, "the first and the last", []string{s.Head.Left[0].Dir, s.Head.Left[15].Dir}, []string{"1", "16"})

	s.Head.Migrating = true
	roomtest.WantEqual(t, "to be ended during a migration", hasJustLeft(s), false)
	s.Head.Migrating, s.Witness.Building = false, true
	roomtest.WantEqual(t, "to be ended during a restore", hasJustLeft(s), false)
}
