package vault

import (
	"context"
	"slices"
	"time"

	"provisioner/internal/storage/archive"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/timeline"
)

// maxLeft bounds the head's list. Dead disks never leave it.
const maxLeft = 16

// leaveArchive stops archiving, with this commit.
func (t *txn) leaveArchive(inStep bool) {
	if r := t.head.Archive; r != nil && r.Series != "" {
		kept := t.head.Left[max(len(t.head.Left)-maxLeft+1, 0):]
		t.head.Left = append(slices.Clip(kept), archiving.Left{Dir: r.Dir, Last: r.Position, Epoch: t.head.position().Epoch(), InStep: inStep})
	}
	t.head.Archive, t.leavesArchive = nil, true
}

func (t *txn) hasJustLeftAnArchive() bool {
	return !t.vault.building && !t.head.Migrating && slices.ContainsFunc(t.head.Left, func(l archiving.Left) bool { return !l.Away })
}

// endLeftArchives ends those that can be reached, and reports whether that changed the head.
func (t *txn) endLeftArchives() (changed bool, err error) {
	var kept []archiving.Left
	for _, left := range t.head.Left {
		later, unreached := t.vault.archiver.Abandon(left, t.Keyring.RecordKey)
		switch {
		case unreached == nil && later:
			_, err = t.observe(timeline.Evidence{
				Kind: timeline.CommitsLost, Commit: &timeline.LostCommit{Epoch: left.Epoch},
				Cause: "the archive in " + left.Dir + ", which was given up, has later commits than the database had then",
			}, time.Time{})
		case unreached == nil && left.Away:
			t.Audit("archive.end", "%s is back, and was ended", left.Dir)
		case unreached == nil:
		case left.Away:
			kept = append(kept, left)
			continue
		default:
			left.Away = true
			kept, err = append(kept, left), t.observeLeft(left)
		}
		if err != nil {
			return false, err
		}
		changed = true
	}
	t.head.Left = kept
	if changed && len(kept) == 0 {
		t.head.Timeline.ArchivesEnded()
	}
	return changed, nil
}

func (t *txn) observeLeft(left archiving.Left) error {
	generated, _, err := pool.Sources.Get(t, Generated)
	if err != nil {
		return err
	}
	e := timeline.Evidence{
		Kind: timeline.ArchiveLeft, Intact: left.InStep, Supplied: t.head.Keys.Available > generated.Available,
		Cause: "the archive in " + left.Dir + " was given up while it was away, and a restore would take it for whole",
	}
	if !left.InStep {
		e.Cause = "the archive in " + left.Dir + " was given up unseen, and may have later commits than the database"
	}
	_, err = t.observe(e, time.Time{})
	return err
}

// lookForLeftArchives ends the archives whose disks have come back. If that fails, the
// next call tries again.
func (v *Vault) lookForLeftArchives(ctx context.Context) {
	left, _ := viewed(ctx, v, func(t *txn) ([]archiving.Left, error) { return t.head.Left, nil })
	back := slices.ContainsFunc(left, func(l archiving.Left) bool {
		_, err := archive.Oldest(l.Dir, l.Last.Series)
		return err == nil
	})
	if !back {
		return
	}
	_ = v.write(ctx, func(t *txn) error {
		if t.head.Migrating {
			return errNoCommit
		} else if changed, err := t.endLeftArchives(); changed || err != nil {
			return err
		}
		return errNoCommit
	})
}
