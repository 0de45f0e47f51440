package archiving

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"provisioner/internal/storage/archive"
)

// An archive that the vault has left must be ended, or a restore would take it for the
// whole history. That comes after the commit which leaves it, and before any other. If
// its disk is away, the timeline hears of that, and the vault goes on looking for it.

// Left is an archive that has yet to be ended.
type Left struct {
	Dir   string           `json:"dir"`
	Last  archive.Position `json:"last"`
	Epoch uint32           `json:"epoch"`
	// InStep means that the process which left it had seen it end at Last.
	InStep bool `json:"in_step,omitempty"`
	// Away is set once a first attempt has failed.
	Away bool `json:"away,omitempty"`
}

// Verify reads the archive's backup and every commit, and returns their number.
func (r *Record) Verify(ctx context.Context, secret []byte) (commits int, err error) {
	oldest, err := archive.Oldest(r.Dir, r.Series)
	if err != nil {
		return 0, err
	} else if oldest.Number > r.Backup.Number {
		return 0, fmt.Errorf("%w: commits %d to %d are missing from %s", archive.ErrBroken, r.Backup.Number+1, oldest.Number, r.Dir)
	}
	reached := false
	end, err := archive.Read(r.Dir, secret, oldest, func(at archive.Position, _ []byte) error {
		reached = reached || at.Equal(r.Position)
		return ctx.Err()
	})
	if err != nil {
		return 0, err
	} else if !reached {
		return 0, fmt.Errorf("%w: it lacks the database's last commit", archive.ErrBroken)
	}

	backup, err := archive.OpenBackup(archive.BackupPath(r.Dir, r.Backup))
	if err != nil {
		return 0, fmt.Errorf("%w: %w", archive.ErrBroken, err)
	}
	defer backup.Close()
	digest := sha256.New()
	if _, err := io.Copy(digest, backup); err != nil || hex.EncodeToString(digest.Sum(nil)) != r.BackupDigest {
		return 0, errors.Join(fmt.Errorf("%w: %s was altered or can't be read", archive.ErrBroken, archive.BackupPath(r.Dir, r.Backup)), err)
	}
	return end.Number - oldest.Number, nil
}
