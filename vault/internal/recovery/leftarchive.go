package recovery

import (
	"slices"

	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/timeline"
)

// maxLeft bounds the head's list. Dead disks never leave it.
const maxLeft = 16

// NoteLeft remembers that an archive must be ended. inStep is as in [archiving.Left].
func (w Watch) NoteLeft(r *archiving.Record, inStep bool) {
	if r != nil && r.Series != "" {
		kept := w.head.Left[max(len(w.head.Left)-maxLeft+1, 0):]
		w.head.Left = append(slices.Clip(kept), archiving.Left{Dir: r.Dir, Last: r.Position, Epoch: w.position().Epoch(), Time: w.Now, InStep: inStep})
	}
}

// HasJustLeftAnArchive reports whether there is one that no attempt was made to end.
func (w Watch) HasJustLeftAnArchive() bool {
	return !w.witness.Building && !w.head.Migrating && slices.ContainsFunc(w.head.Left, func(l archiving.Left) bool { return !l.Away })
}

// EndLeftArchives ends those that can be reached, and reports whether that changed the head.
func (w Watch) EndLeftArchives(a *archiving.Archiver) (changed bool, err error) {
	var kept []archiving.Left
	for _, left := range w.head.Left {
		later, unreached := a.Abandon(left, w.Keyring.RecordKey)
		switch {
		case unreached == nil && later:
			_, err = w.Observe(timeline.Evidence{
				Kind: timeline.CommitsLost, Commit: &timeline.LostCommit{Epoch: left.Epoch},
				Cause: "the archive in " + left.Dir + ", which was given up, has later commits than the database had then",
			}, left.Time)
		case unreached == nil && left.Away:
			w.Audit("archive.end", "%s is back, and was ended", left.Dir)
		case unreached == nil:
		case left.Away:
			kept = append(kept, left)
			continue
		default:
			left.Away = true
			kept, err = append(kept, left), w.observeLeft(left)
		}
		if err != nil {
			return false, err
		}
		changed = true
	}
	w.head.Left = kept
	if changed && len(kept) == 0 {
		w.head.Timeline.ArchivesEnded()
	}
	return changed, nil
}

// observeLeft tells the timeline of an archive that can't be reached.
func (w Watch) observeLeft(left archiving.Left) error {
	generated, _, err := pool.Sources.Get(w, pool.Generated)
	if err != nil {
		return err
	}
	e := timeline.Evidence{
		Kind: timeline.ArchiveLeft, Intact: left.InStep, Supplied: w.pools.Available() > generated.Available,
		Cause: "the archive in " + left.Dir + " was given up while it was away, and a restore would take it for whole",
	}
	if !left.InStep {
		e.Cause = "the archive in " + left.Dir + " was given up unseen, and may have later commits than the database"
	}
	_, err = w.Observe(e, left.Time)
	return err
}
