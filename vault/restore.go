package vault

import (
	"bufio"
	"context"
	"crypto/hmac"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"time"

	"filippo.io/age"

	"provisioner/internal/advice"
	"provisioner/internal/storage/archive"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/timeline"
)

// Restored describes a restored vault.
type Restored struct {
	// Taken is the time of the last change that the vault has.
	Taken   time.Time
	Batches int
	// Retired counts the keys that were available then.
	Retired int

	// Whole says that an archive was replayed to its end, so that nothing is lost,
	// retired or withheld. Replayed counts its commits.
	Whole    bool
	Replayed int
	// Gap says why an archive was not replayed to its end.
	Gap string
	// Archive is the folder of the archive that the backup's vault kept, if it had one.
	Archive string
	// Problem says why the new vault can't write to that archive, and so refuses changes.
	Problem string
}

// Restore makes a new vault from a backup. The keys that were available in the
// backup may have been issued since, so it retires them all. See
// [Vault.Reconcile] for what else is withheld.
func Restore(ctx context.Context, at Location, backup io.Reader, identities ...age.Identity) (Restored, error) {
	r := restoration{at: at, identities: identities}
	err := r.from(ctx, backup)
	return r.Restored, err
}

// Replay names an archive to restore from.
type Replay struct {
	Dir string
	// UpToGap settles for the commits before a missing or altered one. The vault is
	// then treated as after a [Restore].
	UpToGap bool
}

// RestoreArchived makes a new vault from a backup and the archive's later commits,
// up to the last that was acknowledged. If backup is nil, or older than all that the
// archive still has, it starts from the archive's own. A bbolt vault then goes on
// writing to that archive, which stops any other copy of the vault.
func RestoreArchived(ctx context.Context, at Location, replay Replay, backup io.Reader, identities ...age.Identity) (Restored, error) {
	r := restoration{at: at, identities: identities, replay: replay}
	if err := r.withArchive(ctx, backup); err != nil || !r.Whole || at.Store != "" {
		return r.Restored, err
	}
	v, err := Open(ctx, at, identities...)
	if err != nil {
		return r.Restored, err
	}
	defer v.Close()
	err = v.write(ctx, changeNothing) // which logs the restore
	if errors.Is(err, ErrArchive) {
		r.Problem, err = err.Error(), nil
	}
	return r.Restored, err
}

// restoration is one restore under way.
type restoration struct {
	Restored
	at         Location
	identities []age.Identity
	replay     Replay
	// own is the archive's own backup, while it can still be turned to.
	own archive.File
	// lasting is the key of the first backup, which the archive's own must share.
	lasting []byte
	// passedOver describes the backup that was named, if the archive's own is used instead.
	passedOver *passedOver
}

// passedOver is a backup that a restore doesn't start from. It still shows how far
// the vault had come.
type passedOver struct {
	highwater.Position
	taken time.Time
	// locked is set instead if the identities don't open it.
	locked *backupfile.Locked
}

var errTooOld = errors.New("the archive doesn't reach back to the backup")

func (r *restoration) withArchive(ctx context.Context, backup io.Reader) (err error) {
	r.replay.Dir, err = filepath.Abs(r.replay.Dir)
	if err != nil {
		return err
	}
	if vacant, _ := archive.Vacant(r.replay.Dir); vacant {
		return advice.With(refuse(ErrInvalid, "there is no archive in %s. If the path is right", r.replay.Dir), advice.MendArchive, advice.RestoreBackup)
	}
	lock, err := archive.Acquire(r.replay.Dir)
	if errors.Is(err, archive.ErrInUse) {
		return advice.With(refuse(ErrLocked, "a running vault is writing to %s, which this restore needs", r.replay.Dir), advice.StopOtherCopy)
	} else if err != nil {
		return fmt.Errorf("can't use the archive: %w", err)
	}
	defer lock.Release()
	r.own, err = archive.LastBackup(r.replay.Dir)
	if err != nil {
		return err
	}
	if backup != nil {
		err := r.from(ctx, backup)
		if locked, is := errors.AsType[*backupfile.Locked](err); is && r.own.Path != "" {
			r.passedOver = &passedOver{locked: locked}
		} else if !errors.Is(err, errTooOld) {
			return err
		}
	} else if r.own.Path == "" {
		return advice.With(refuse(ErrInvalid, "%s has no backup of its own. Unless you can name one that reaches it", r.replay.Dir), advice.RestoreBackup)
	}
	own, err := archive.OpenBackup(r.own.Path)
	if err != nil {
		return err
	}
	defer own.Close()
	path := r.own.Path
	r.own = archive.File{}
	if err := r.from(ctx, own); err != nil {
		return fmt.Errorf("starting from %s: %w", path, err)
	}
	return nil
}

func (r *restoration) from(ctx context.Context, backup io.Reader) (err error) {
	if err := r.at.checkVacant(); err != nil {
		return err
	}
	// Keep read errors apart, so that a failing disk or pipe isn't taken for a
	// damaged backup.
	source := &watchedReader{Reader: backup}
	defer func() {
		if source.err != nil {
			err = fmt.Errorf("can't read the backup, and nothing was restored: %w", source.err)
		}
	}()
	k, all, err := backupfile.Open(bufio.NewReader(source), r.identities)
	if err != nil {
		return err
	} else if r.lasting != nil && !hmac.Equal(r.lasting, k.Lasting()) {
		return refuse(ErrInvalid, "the archive is another vault's than the backup: check both paths")
	}
	r.lasting = k.Lasting()
	c := contents{from: k, to: k, records: all}
	if r.replay.Dir != "" {
		c.then = func(v *Vault) error { return r.replayInto(ctx, v) }
	}
	return build(ctx, r.at, c, r.finish)
}

// replayInto replays the archive into the new database.
func (r *restoration) replayInto(ctx context.Context, v *Vault) error {
	var from archive.Position
	var backup passedOver
	err := v.view(ctx, func(t *txn) (err error) {
		if t.head.Archive != nil {
			from = t.head.Archive.Position
		}
		backup.Position = t.head.position()
		backup.taken, err = t.LastChange(time.Time{})
		return err
	})
	if err != nil {
		return err
	}
	if r.own.Path != "" {
		oldest, _ := archive.Oldest(r.replay.Dir, from.Series) // reading reports any fault
		if from.Series != r.own.Series && oldest.Series == "" || from.Series < r.own.Series || oldest.Number > from.Number && r.own.Number > from.Number {
			r.passedOver = &backup
			return errTooOld
		}
	} else if from.Series == "" {
		return advice.With(refuse(ErrInvalid, "the backup was taken before the archive began, and the archive has none of its own. Unless you can name a later one"), advice.RestoreBackup)
	}

	end, err := v.catchUp(ctx, r.replay.Dir, from)
	r.Replayed, r.Whole = end.Number-from.Number, err == nil
	if r.passedOver != nil {
		if err := v.view(ctx, r.passedOver.check); err != nil {
			return err
		}
	}
	gap := errors.Is(err, archive.ErrBroken) || errors.Is(err, archive.ErrEnded)
	switch {
	case gap && r.replay.UpToGap:
		r.Gap = err.Error()
		return nil
	case gap:
		return advice.With(refuse(ErrDamaged, "%v, after %d commits. Nothing was restored. Unless what is missing can be put back, or the present archive is another",
			err, r.Replayed), advice.RestoreUpToGap, advice.RestoreBackup)
	case err != nil || r.at.Store == "":
		return err
	}
	// PostgreSQL won't write to this archive, so it must not pass for whole again.
	w, err := archive.Resume(r.replay.Dir, v.keyring.RecordKey, end)
	if err != nil {
		return err
	}
	defer w.Close()
	return w.End()
}

// check refuses an archive that stops short of the backup. A vault that gave its archive
// up while the disk was away could not say so there.
func (b *passedOver) check(t *txn) error {
	if b.locked != nil {
		if slices.Contains(t.head.Keyrings, b.locked.Keyring) {
			return nil // it is from before a rekey that the archive has
		}
		return advice.With(refuse(ErrWrongIdentity, "the identity opens the archive but not the backup, so the backup may be the later of the two, "+
			"and nothing was restored. If it is from before a rekey, leave it out. Otherwise"), advice.GiveIdentity)
	}
	if passed, err := t.recovery().HasPassed(b.Position); passed || err != nil {
		return err
	}
	last, err := t.LastChange(time.Time{})
	if err != nil || last.After(b.taken) || last.Equal(b.taken) && t.head.position().Epoch() > b.Epoch() {
		return err // the backup is of a history that was given up
	}
	return advice.With(refuse(ErrConflict, "the backup has changes that the archive lacks, so the vault went on without this archive, and nothing was restored. "+
		"The backup's last change is from %s, and the archive's from %s", b.taken.Format(time.RFC3339), last.Format(time.RFC3339)), advice.RestoreBackup)
}

// finish is the new database's first change.
func (r *restoration) finish(t *txn) (err error) {
	r.Batches = t.head.Batches
	r.Taken, err = t.LastChange(time.Time{})
	if err != nil {
		return err
	}
	kept := t.head.Archive
	if kept != nil {
		r.Archive = kept.Dir
	}
	t.head.Archive = nil
	switch {
	case r.Whole && r.at.Store == "":
		// This change is not archived, so it may write only the head.
		kept.Dir, t.head.Archive, t.head.Unlogged = r.replay.Dir, kept, &r.Replayed
		return nil
	case r.Whole:
		t.auditWholeRestore(r.Replayed)
		return nil
	}
	r.Retired, err = t.recovery().StartAfresh(timeline.Evidence{Kind: timeline.Restored, Cause: "the vault was restored from a backup"}, time.Time{})
	t.Audit("restore", "%d available keys retired; batches, receipts and revocations after %s are missing", r.Retired, r.Taken.Format(time.RFC3339))
	return err
}

func (t *txn) auditWholeRestore(replayed int) {
	t.Actor, t.head.Unlogged = Local().Name, nil
	t.Audit("restore", "%d commits replayed from the archive; nothing is missing", replayed)
}

// watchedReader remembers the error of a read that failed.
type watchedReader struct {
	io.Reader
	err error
}

func (r *watchedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = err
	}
	return n, err
}
