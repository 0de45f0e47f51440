package vault

import (
	"context"
	"errors"
	"slices"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/storage"
	"provisioner/internal/storage/archive"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/timeline"
)

// replay adds an archived commit to the transaction's writes, and takes its head.
func (t *txn) replay(commit []byte) error {
	if err := archiving.Replay(t.Tx, commit); err != nil {
		return err
	}
	converted := t.convertedFrom
	if err := t.readHead(); err != nil {
		return err
	}
	if converted != "" && t.convertedFrom == "" {
		t.closeToOldReleases() // a restore that converted the vault could not archive that
	}
	return nil
}

// catchUp makes all the commits that the archive in dir has after the database's
// last. It returns how far it came, also with an error. The caller holds the folder's
// lock, and keeps other changes out.
func (v *Vault) catchUp(ctx context.Context, dir string, from archive.Position) (archive.End, error) {
	var commits [][]byte
	var size int
	flush := func() error {
		defer func() { commits, size = nil, 0 }()
		return v.store.Update(ctx, func(w storage.Writer) error {
			return v.within(func(t *txn) error {
				if err := t.readHead(); err != nil {
					return err
				}
				for _, commit := range commits {
					if err := t.replay(commit); err != nil {
						return err
					}
				}
				slices.SortFunc(t.Prints, storage.Fingerprint.Compare)
				return t.flush(w)
			})(w)
		})
	}
	end, err := archive.Read(dir, v.keyring.RecordKey, from, func(_ archive.Position, commit []byte) error {
		commits, size = append(commits, commit), size+len(commit)
		if size > 4<<20 {
			return flush()
		}
		return nil
	})
	if err := flush(); err != nil {
		return end, err
	}
	return end, err
}

// replayArchive brings a database that is behind its archive up to date. It
// reports whether it was behind.
func (v *Vault) replayArchive(ctx context.Context, by Caller) (bool, error) {
	if err := v.write(ctx, changeNothing); err != nil {
		return false, err
	} else if trouble := v.archiver.LastTrouble(); trouble == nil || trouble.Condition != timeline.Ahead {
		return false, nil
	}
	var replayed int
	err := v.exclusively(ctx, func() error {
		r, err := viewed(ctx, v, authorised(by, permissions.Administer, func(t *txn) (*archiving.Record, error) { return t.head.Archive, nil }))
		if err != nil || r == nil {
			return err
		}
		v.archiver.Close()
		lock, err := archive.Acquire(r.Dir)
		if err != nil {
			return archiving.Trouble(r.Dir, err).Refusal()
		}
		defer lock.Release()
		end, err := v.catchUp(ctx, r.Dir, r.Position)
		if errors.Is(err, archive.ErrBroken) {
			return advice.With(refuse(ErrHeld, "%v, so its later commits can't be replayed", err), advice.RestoreArchive, advice.ArchiveOff)
		}
		replayed = end.Number - r.Number
		return archiving.Trouble(r.Dir, err).Refusal()
	})
	if err != nil {
		return true, err
	}
	return true, v.update(ctx, by, permissions.Administer, func(t *txn) error {
		t.Audit("recover", "%d commits replayed from the archive; nothing is missing", replayed)
		return nil
	})
}
