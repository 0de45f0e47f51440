package vault

import (
	"bytes"
	"errors"
	"os"
	"testing"

	"provisioner/internal/storage/archive"
	"provisioner/vault/internal/highwater"
)

// With an archive the disasters are the same, but the model loses nothing to them.

type simArchived struct{ simBolt }

func simStartArchived(*testing.T) simStore { return simArchived{} }

// archiveDisaster returns nil for a step that has none.
func (s *simulation) archiveDisaster() func() {
	s.unconfirmed = nil // the archive has it, whatever becomes of the database
	return simWeighted(s, []simChoice[func()]{{455, nil}, {20, s.crash}, {10, s.loseDataFolder}, {12, s.putSnapshotBack}, {3, s.prune}})
}

func (s *simulation) loseDataFolder() {
	s.countFault("the data folder is lost")
	s.closeAll()
	s.must(os.RemoveAll(s.places[0].Dir))
	s.places = s.store.newPlaces(s.t)
	restored, err := RestoreArchived(s.t.Context(), s.places[0], Replay{Dir: s.archive}, bytes.NewReader(simPick(s, s.backups).file), s.operator)
	s.must(err)
	if !restored.Whole {
		s.fail("the restore is not whole")
	}
	s.openAll()
}

// putSnapshotBack takes the high-water mark back too, so only the archive can tell.
func (s *simulation) putSnapshotBack() {
	if len(s.copies) == 0 {
		return
	}
	old, commit := simPick(s, s.copies), s.head().Commit
	s.countFault("a snapshot is put back")
	s.closeAll()
	s.must(s.store.reload(s.t.Context(), s.places[0], old.data))
	s.must(os.WriteFile(highwater.Path(s.places[0].Dir), highwater.State{}.Line(), 0o600))
	s.openAll()
	h := s.head()
	if h.Commit == commit {
		return
	}
	if status, err := s.replicas[0].Status(s.t.Context()); !errors.Is(status.Hold, ErrHeld) {
		s.fail("the snapshot was not noticed: %v", err)
	}
	oldest, err := archive.Oldest(s.archive, h.Archive.Series)
	s.must(err)
	_, err = s.replicas[0].Recover(s.t.Context(), Local())
	if oldest.Number > h.Archive.Number && errors.Is(err, ErrHeld) {
		s.loseDataFolder()
		return
	}
	s.must(err)
}

func (s *simulation) prune() {
	_, err := s.replicas[0].PruneArchive(s.t.Context(), Local())
	s.must(err)
}
