package archiving

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"provisioner/internal/storage/archive"
)

// Record is the head's record of the archive.
type Record struct {
	Dir string `json:"dir"`
	// Position is that of the commit which wrote this head. Its series is empty if
	// the next commit is to begin one.
	archive.Position
	// After is then the series before it.
	After string `json:"after,omitempty"`
	// Family is the series' [archive.Family]. It is empty if an earlier release began the
	// series: a later copy under that release would not have handed the family on.
	Family string `json:"family,omitempty"`
	// Backup is the archive's own backup, and BackupDigest that file's SHA-256.
	Backup       archive.Position `json:"backup,omitzero"`
	BackupDigest string           `json:"backup_digest,omitempty"`
}

// LatestSeries returns the series that a new one must sort after.
func (r *Record) LatestSeries() string { return cmp.Or(r.Series, r.After) }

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
