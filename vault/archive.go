package vault

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/storage/archive"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/timeline"
)

// ArchiveStatus is the state of a vault's archive, and of its backups.
type ArchiveStatus struct {
	Dir        string    `json:"dir,omitempty" doc:"Empty if there is no archive."`
	Commits    int       `json:"commits" doc:"The commits since the archive's own backup."`
	Problem    string    `json:"problem,omitempty" doc:"What keeps the archive from protecting the vault."`
	SameDisk   bool      `json:"same_disk,omitempty" doc:"The archive shares a file system with the database."`
	LastBackup time.Time `json:"last_backup,omitzero" doc:"When the last backup of any kind was begun."`
	// GivenUp is a string so that an ArchiveStatus stays comparable.
	GivenUp string `json:"given_up,omitempty" doc:"The folder of the last archive that was given up while it was away, and that a restore would take for whole."`
}

func (t *txn) archiveStatus() ArchiveStatus {
	s, r := ArchiveStatus{LastBackup: t.head.BackedUp}, t.head.Archive
	if n := len(t.head.Left); n > 0 {
		s.GivenUp = t.head.Left[n-1].Dir
	}
	if r == nil {
		return s
	}
	s.Dir, s.Commits, s.SameDisk = r.Dir, r.Number-r.Backup.Number, archive.OnOneDisk(r.Dir, t.vault.dir())
	if err := t.vault.archiver.LastTrouble().Refusal(); err != nil {
		s.Problem = err.Error()
	} else if r.BackupDigest == "" {
		s.Problem = "the archive has no backup of its own, and earlier backups don't reach it: " + advice.ArchivePrune.Sentence()
	}
	return s
}

func (v *Vault) dir() string { return filepath.Dir(v.witness.Mark.Path) }

// SetArchive has every further commit of a bbolt vault written to a folder, before
// it is acknowledged. The folder should be on another disk. It must be new or empty,
// and gets a backup to start from. The empty dir turns archiving off.
//
// It is the one change that works while the present archive doesn't. Naming the
// same folder again then begins a new series of commits in it, unless the folder has
// commits that the database lacks. If the old archive is away and so can't be ended,
// the generated keys are retired and the suppliers' frozen. It may return a [*Waiting].
func (v *Vault) SetArchive(ctx context.Context, by Caller, dir string) error {
	err := v.propose(ctx, by, permissions.Grant, func(t *txn) (proposal, error) { return t.proposeArchive(dir) })
	// A full disk shows only when a commit is appended, such as a request for approval.
	if trouble := v.archiver.LastTrouble(); errors.Is(err, ErrArchive) {
		err = v.exclusively(ctx, func() error {
			return v.leaveFailedArchive(ctx, by, dir, cmp.Or(trouble, &timeline.ArchiveTrouble{Cause: err}))
		})
	}
	if err != nil {
		return err
	}
	return v.finishArchiveChange(ctx, by, dir)
}

func (v *Vault) leaveFailedArchive(ctx context.Context, by Caller, dir string, trouble *timeline.ArchiveTrouble) error {
	for {
		ran, err := v.commit(ctx, func(t *txn) error {
			if err := t.callers().Authorise(by, permissions.Grant); err != nil {
				return err
			}
			_, err := t.proposeArchive(dir) // with an archive in trouble, that never waits
			return err
		}, trouble)
		if ran || err != nil {
			return err
		}
	}
}

// finishArchiveChange ends the old archive, and gives the new one its backup.
func (v *Vault) finishArchiveChange(ctx context.Context, by Caller, dir string) error {
	if dir == "" {
		return v.write(ctx, changeNothing)
	}
	_, err := v.backUpIntoArchive(ctx, by, false)
	return err
}

// archiveReady fails while the archive can't be written.
func (v *Vault) archiveReady(ctx context.Context) error {
	dir, err := viewed(ctx, v, func(t *txn) (string, error) { return t.archiveDir(), nil })
	if err != nil || dir == "" {
		return err
	} else if err := archive.Ready(dir); err != nil {
		return archiving.Trouble(dir, err).Refusal()
	}
	if trouble := v.archiver.LastTrouble(); trouble == nil || trouble.ShowsLoss() {
		return nil
	} else if err := v.write(ctx, changeNothing); err != nil { // which tries it again
		return err
	}
	return v.archiver.LastTrouble().Refusal()
}

// archiveDir returns the archive's folder, or "" if there is none.
func (t *txn) archiveDir() string {
	if t.head.Archive == nil {
		return ""
	}
	return t.head.Archive.Dir
}

// PruneArchive writes a fresh backup into the archive, and then removes the older
// backups and segments. It returns the number of files removed.
func (v *Vault) PruneArchive(ctx context.Context, by Caller) (int, error) {
	return v.backUpIntoArchive(ctx, by, true)
}

// backUpIntoArchive does nothing if the archive has a backup, unless it is to prune.
func (v *Vault) backUpIntoArchive(ctx context.Context, by Caller, prune bool) (removed int, err error) {
	v.tending.Lock()
	defer v.tending.Unlock()
	r, err := updated(ctx, v, by, permissions.Administer, func(t *txn) (*archiving.Record, error) {
		if t.head.Archive == nil {
			return nil, refuse(ErrConflict, "the vault has no archive: start one with `provisioner archive set`")
		}
		if prune {
			t.vault.archiver.Cut()
		}
		return t.head.Archive, nil // the commit gives it its position
	})
	if err != nil || !prune && r.BackupDigest != "" {
		return 0, err
	}
	digest := sha256.New()
	err = archive.WriteBackup(r.Dir, r.Position, func(w io.Writer) error { return v.Backup(ctx, by, io.MultiWriter(w, digest)) })
	if err != nil {
		return 0, advice.With(fmt.Errorf("%w: its backup failed: %w. Once that is mended", ErrArchive, err), advice.ArchivePrune)
	}
	err = v.update(ctx, by, permissions.Administer, func(t *txn) error {
		if now := t.head.Archive; now == nil || now.Series != r.Series {
			return refuse(ErrConflict, "the archive was changed meanwhile: `provisioner archive show` says how")
		}
		t.head.Archive.Backup, t.head.Archive.BackupDigest = r.Position, hex.EncodeToString(digest.Sum(nil))
		return nil
	})
	if err != nil {
		return 0, err
	}
	// After a new start too, since older series are of no use, and may be under old keys.
	return archive.Prune(r.Dir, r.Position)
}

// checkArchive verifies the archive's backup and every commit. It returns their
// number, and a description of the first fault.
func (v *Vault) checkArchive(ctx context.Context) (commits int, fault string, err error) {
	v.tending.Lock()
	defer v.tending.Unlock()
	r, err := viewed(ctx, v, func(t *txn) (*archiving.Record, error) {
		fault = t.archiveStatus().Problem
		return t.head.Archive, nil
	})
	if err != nil || r == nil || fault != "" {
		return 0, fault, err
	}
	commits, err = r.Verify(ctx, v.keyring.RecordKey)
	if err != nil && ctx.Err() == nil {
		return commits, err.Error() + ". The database is whole: start the archive afresh with `provisioner archive prune`, or in another folder with `archive set`", nil
	}
	return commits, "", err
}

// leaveArchive stops archiving, with this commit.
func (t *txn) leaveArchive(inStep bool) {
	t.recovery().NoteLeft(t.head.Archive, inStep)
	t.head.Archive, t.leavesArchive = nil, true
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
		} else if changed, err := t.recovery().EndLeftArchives(&t.vault.archiver); changed || err != nil {
			return err
		}
		return errNoCommit
	})
}
