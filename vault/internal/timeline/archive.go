package timeline

import (
	"fmt"

	"provisioner/internal/advice"
	"provisioner/vault/internal/refusal"
)

// ArchiveTrouble is why an archive takes no commit. It stops every change except
// leaving that archive, so it can't be stored in a [Timeline]. It is found anew
// each time, and becomes evidence when an admin gives the archive up.
type ArchiveTrouble struct {
	Condition ArchiveCondition
	Dir       string
	// Cause is set for Unwritable.
	Cause error
}

// ArchiveCondition is a kind of [ArchiveTrouble].
type ArchiveCondition int

// The conditions. All but the first two show that another copy of the vault has gone further.
const (
	Unwritable ArchiveCondition = iota
	// Covered means that the folder shows an archive which doesn't descend from the vault's.
	Covered
	Ahead
	Ended
	InUse
)

// ShowsLoss reports whether the archive shows that the database is out of date. Its
// folder then has what the database lacks, and must be left as it is.
func (a *ArchiveTrouble) ShowsLoss() bool {
	return a != nil && a.Condition != Unwritable && a.Condition != Covered
}

// Evidence is what remains known once an archive that shows a loss is given up.
func (a *ArchiveTrouble) Evidence() Evidence {
	return Evidence{Kind: CommitsLost, Cause: "its archive had later commits than its database, and was given up"}
}

// Refusal returns the error for a change, or nil if there is no trouble.
func (a *ArchiveTrouble) Refusal() error {
	held := func(why string, steps ...advice.Step) error {
		return advice.With(refusal.New(refusal.ErrHeld, "the vault changes nothing, because "+why, a.Dir), steps...)
	}
	switch {
	case a == nil:
		return nil
	case a.Condition == Covered:
		return advice.With(fmt.Errorf("%w in %s, so changes are refused: the folder shows another archive than the vault's, "+
			"as when a disk is mounted over the folder that `archive set` was given. Unless the vault's own can be brought back", refusal.ErrArchive, a.Dir),
			advice.ArchiveNew, advice.ArchiveOff)
	case a.Condition == Ahead:
		return held("its archive in %s has later commits than its database: the data folder is an old copy. "+
			"To replay them, if no other vault has taken its place", advice.Recover)
	case a.Condition == Ended:
		return held("its archive in %s was ended or begun afresh by a later copy of it, so the data folder may be an old one",
			advice.RestoreArchive, advice.ArchiveOff)
	case a.Condition == InUse:
		return held("another copy of it, or a restore, is using its archive in %s", advice.StopOtherCopy)
	}
	return advice.With(fmt.Errorf("%w in %s, so changes are refused: %w", refusal.ErrArchive, a.Dir, a.Cause),
		advice.MendArchive, advice.ArchiveAgain, advice.ArchiveOff)
}
