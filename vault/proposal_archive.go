package vault

import (
	"context"
	"fmt"
	"path/filepath"

	"provisioner/internal/advice"
)

// newArchive is the proposal to start, move or end the archive. It is sealed, but
// whoever chooses its folder gets a copy of every change, or can lose it.
type newArchive struct {
	Dir string `json:"dir"`
}

// proposeArchive returns the proposal to archive in dir, or makes the change at once
// if that needs no approval.
func (t *txn) proposeArchive(dir string) (proposal, error) {
	if dir != "" {
		dir = filepath.Clean(dir)
	}
	// An archive in trouble refuses every commit, and so every request. One admin must
	// be able to leave it, which gives nobody a key.
	stuck := t.head.Archive != nil && t.trouble != nil
	switch {
	case !t.approvals().Needed(), dir == t.archiveDir(), stuck && dir == "":
		return nil, archiveSwitch{t}.setArchive(dir)
	case stuck:
		return nil, advice.With(refuse(ErrConflict, "another folder needs approval, and no request can be stored while the archive stops the vault"), advice.ArchiveOff)
	}
	return &newArchive{dir}, nil
}

func (*newArchive) kind() string { return "archive" }

func (p *newArchive) describe(t *txn) (string, error) {
	old := t.archiveDir()
	switch {
	case p.Dir == "":
		return fmt.Sprintf("end the archive in %q, so that a restore loses every change since its backup", old), nil
	case old == "":
		return fmt.Sprintf("start an archive in %q", p.Dir), archiveSwitch{t}.checkArchiveFolder(p.Dir, false)
	}
	return fmt.Sprintf("move the archive from %q to %q", old, p.Dir), archiveSwitch{t}.checkArchiveFolder(p.Dir, false)
}

func (p *newArchive) apply(t *txn) error { return archiveSwitch{t}.setArchive(p.Dir) }

func (p *newArchive) finish(ctx context.Context, v *Vault, by Caller) error {
	return v.finishArchiveChange(ctx, by, p.Dir)
}
