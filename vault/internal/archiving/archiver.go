package archiving

import (
	"errors"
	"sync/atomic"

	"provisioner/internal/storage/archive"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/timeline"
)

// Archiver is a vault's open archive. Only the goroutine that is committing may use it.
type Archiver struct {
	dir    string
	lock   *archive.Lock
	writer *archive.Writer
	// appended is set from when a commit is in the archive until the database has answered.
	appended bool
	// followed is the series that this process has seen end at the database's last commit.
	followed string
	// trouble is why the last change couldn't be archived.
	trouble atomic.Pointer[timeline.ArchiveTrouble]
}

// Close lets go of the folder. The next commit opens it again.
func (a *Archiver) Close() {
	a.writer.Close()
	a.lock.Release()
	a.dir, a.lock, a.writer = "", nil, nil
}

// note remembers how the last use of the archive in dir ended, and returns that.
func (a *Archiver) note(dir string, err error) *timeline.ArchiveTrouble {
	trouble := Trouble(dir, err)
	a.trouble.Store(trouble)
	if trouble != nil {
		a.Close()
	}
	return trouble
}

var (
	errAhead   = errors.New("the archive is ahead of the database")
	errCovered = errors.New("the folder shows another archive")
)

// Trouble says what an error of the archive shows. Nil stays nil.
func Trouble(dir string, err error) *timeline.ArchiveTrouble {
	trouble := &timeline.ArchiveTrouble{Dir: dir}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errAhead):
		trouble.Condition = timeline.Ahead
	case errors.Is(err, errCovered):
		trouble.Condition = timeline.Covered
	case errors.Is(err, archive.ErrInUse):
		trouble.Condition = timeline.InUse
	case errors.Is(err, archive.ErrEnded):
		trouble.Condition = timeline.Ended
	default:
		trouble.Cause = err
	}
	return trouble
}

// Follow makes sure that the archive ends at the database's last commit, which r names.
// If it has one more from a crash, Follow hands that to replay, and reports so.
func (a *Archiver) Follow(r *Record, secret []byte, replay func(commit []byte) error) (replayed bool, trouble *timeline.ArchiveTrouble) {
	if r == nil || r.Series == "" || a.writer != nil && a.writer.Position().Equal(r.Position) && a.writer.InPlace() {
		return false, nil
	}
	a.Close()
	next, err := a.resume(r, secret)
	if err == nil && next != nil {
		err = replay(next)
	}
	if err == nil {
		a.followed = r.Series
	}
	return err == nil && next != nil, a.note(r.Dir, err)
}

// resume opens the archive, and returns its commit after r, if it has one.
func (a *Archiver) resume(r *Record, secret []byte) (next []byte, err error) {
	// Another archive's names may sort after ours by chance, and would pass for a later copy's.
	if r.Family != "" && archive.HasOnlyOthers(r.Dir, r.Family) {
		return nil, errCovered
	}
	a.lock, err = archive.Acquire(r.Dir)
	if err != nil {
		return nil, err
	}
	end, err := archive.Read(r.Dir, secret, r.Position, func(_ archive.Position, commit []byte) error {
		if next != nil {
			return errAhead
		}
		next = commit
		return nil
	})
	if end.Tip > r.Number && !errors.Is(err, archive.ErrEnded) {
		return nil, errAhead
	} else if err != nil {
		return nil, err
	}
	a.dir = r.Dir
	a.writer, err = archive.Resume(r.Dir, secret, end)
	return next, err
}

// HasFollowed reports whether this process has seen an archive end at the database's last commit.
func (a *Archiver) HasFollowed(r *Record) bool { return r != nil && a.followed == r.Series }

// LastTrouble returns why the last commit couldn't be archived, or nil. It is safe for concurrent use.
func (a *Archiver) LastTrouble() *timeline.ArchiveTrouble { return a.trouble.Load() }

// Cut makes the next commit the first of a segment, so that the earlier ones can be pruned.
func (a *Archiver) Cut() {
	if a.writer != nil {
		a.writer.Cut()
	}
}

// Turn gives a commit its position in the archive, and begins a series if one is due.
// With nil it lets go of the archive.
func (a *Archiver) Turn(r *Record, secret []byte) error {
	switch {
	case r == nil:
		a.Close()
		a.trouble.Store(nil)
		return nil
	case r.Series == "":
		if trouble := a.note(r.Dir, a.begin(r, secret)); trouble != nil {
			return trouble.Refusal()
		}
		r.Family = archive.Family(a.writer.Position().Series)
	}
	r.Position, r.After = a.writer.Position().Next(), ""
	return nil
}

// begin starts a series after the one that r names.
func (a *Archiver) begin(r *Record, secret []byte) (err error) {
	a.Close()
	a.lock, err = archive.Acquire(r.Dir)
	if err != nil {
		return err
	}
	a.writer, err = archive.BeginAfter(r.Dir, secret, r.After)
	if err == nil {
		a.dir, a.followed = r.Dir, a.writer.Position().Series
	}
	return err
}

// Append flushes a transaction's writes to the archive, at the position that [Archiver.Turn] gave r.
func (a *Archiver) Append(r *Record, t *records.Tx) error {
	err := a.writer.Append(r.Position, encodeCommit(t))
	a.appended = err == nil
	return a.note(r.Dir, err).Refusal()
}

// Conclude tells the archive how the database's commit ended. After a failure it calls
// stored for the record that the database has now.
func (a *Archiver) Conclude(committed bool, stored func() (*Record, error)) error {
	appended := a.appended
	a.appended = false
	switch {
	case a.writer == nil:
		return nil
	case committed:
		return a.note(a.dir, a.writer.Confirm()).Refusal()
	case !appended:
		return nil
	}
	// A failed commit may have been made all the same. One that wasn't is taken
	// back, or a change that is too large for the disk would be tried for ever.
	r, err := stored()
	if err == nil && (r == nil || !r.Equal(a.writer.Position())) {
		_ = a.writer.Retract() // if it stays, it is made later, as after a crash
		a.Close()
	}
	return nil
}
