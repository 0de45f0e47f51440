package vault

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/internal/storage/archive"
)

// With an archive, each commit is first flushed there, and then to the database. A
// crash between the two leaves the archive one commit ahead, and the vault then
// makes that commit. An archive that is any further ahead, or whose tip says that
// the database had the commit, shows that the database is an old copy.

// archiveRecord is the head's record of the archive.
type archiveRecord struct {
	Dir string `json:"dir"`
	// Position is that of the commit which wrote this head. Its series is empty if
	// the next commit is to begin one.
	archive.Position
	// Backup is the archive's own backup, and BackupDigest that file's SHA-256.
	Backup       archive.Position `json:"backup,omitzero"`
	BackupDigest string           `json:"backup_digest,omitempty"`
}

// archiver is a vault's open archive. Only the holder of Vault.writing uses it,
// apart from trouble and tending.
type archiver struct {
	dir    string
	lock   *archive.Lock
	writer *archive.Writer
	// appended is set from when a commit is in the archive until the database has answered.
	appended bool

	// trouble is why the last change couldn't be archived.
	trouble atomic.Pointer[error]
	// tending keeps a check and a pruning apart.
	tending sync.Mutex
}

func (a *archiver) close() {
	a.writer.Close()
	a.lock.Release()
	a.dir, a.lock, a.writer = "", nil, nil
}

// note remembers how the last use of the archive ended, and returns err.
func (a *archiver) note(err error) error {
	a.trouble.Store(&err)
	if err != nil {
		a.close()
	}
	return err
}

func (a *archiver) lastTrouble() error {
	if err := a.trouble.Load(); err != nil {
		return *err
	}
	return nil
}

var errBehind = advice.With(refuse(ErrHeld, "the vault changes nothing, because its archive has later commits than its database: the data folder is an old copy. "+
	"To replay them, if no other vault has taken its place"), advice.Recover)

// archiveTrouble turns an error of the archive into the refusal of a change.
func archiveTrouble(dir string, err error) error {
	switch {
	case err == nil || errors.Is(err, errBehind):
		return err
	case errors.Is(err, archive.ErrInUse):
		return advice.With(refuse(ErrHeld, "the vault changes nothing, because another copy of it, or a restore, is using its archive in %s", dir), advice.StopOtherCopy)
	case errors.Is(err, archive.ErrEnded):
		return advice.With(refuse(ErrHeld, "the vault changes nothing, because its archive in %s was ended or begun afresh by a later copy of it, "+
			"so the data folder may be an old one", dir), advice.RestoreArchive, advice.ArchiveOff)
	}
	return advice.With(fmt.Errorf("%w in %s, so changes are refused: %w", ErrArchive, dir, err), advice.MendArchive, advice.ArchiveAgain, advice.ArchiveOff)
}

// followArchive makes sure that the archive ends at the database's last commit. If
// it has one more from a crash, it makes that the transaction's writes, and reports so.
func (t *txn) followArchive() (replayed bool, trouble error) {
	a, r := &t.archiver, t.head.Archive
	if t.building || r == nil || r.Series == "" || a.writer != nil && a.writer.Position().Equal(r.Position) && a.writer.InPlace() {
		return false, nil
	}
	a.close()
	next, err := a.resume(r, t.keyring.RecordKey)
	if err == nil && next != nil {
		err = t.replay(next)
	}
	return err == nil && next != nil, a.note(archiveTrouble(r.Dir, err))
}

// resume opens the archive, and returns its commit after r, if it has one.
func (a *archiver) resume(r *archiveRecord, secret []byte) (next []byte, err error) {
	a.lock, err = archive.Acquire(r.Dir)
	if err != nil {
		return nil, err
	}
	end, err := archive.Read(r.Dir, secret, r.Position, func(_ archive.Position, commit []byte) error {
		if next != nil {
			return errBehind
		}
		next = commit
		return nil
	})
	if end.Tip > r.Number && !errors.Is(err, archive.ErrEnded) {
		return nil, errBehind
	} else if err != nil {
		return nil, err
	}
	a.dir = r.Dir
	a.writer, err = archive.Resume(r.Dir, secret, end)
	return next, err
}

// turnArchive gives the commit its position in the archive. If the change has named
// another folder than before, or none, it begins the new series and ends the old.
func (t *txn) turnArchive() error {
	a, r := &t.archiver, t.head.Archive
	if t.building {
		return nil
	}
	if r == nil || r.Series == "" {
		if err := a.begin(r, t.keyring.RecordKey); err != nil {
			return err
		}
	}
	if r != nil {
		r.Position = a.writer.Position().Next()
	}
	return nil
}

func (a *archiver) begin(r *archiveRecord, secret []byte) (err error) {
	var dir string
	var lock *archive.Lock
	var writer *archive.Writer
	if r != nil {
		dir = r.Dir
		if a.dir == dir {
			lock, a.lock = a.lock, nil
		} else {
			lock, err = archive.Acquire(dir)
		}
		if err == nil {
			writer, err = archive.Begin(dir, secret)
		}
	}
	if err != nil {
		lock.Release()
		a.close()
		return archiveTrouble(dir, err)
	}
	if a.writer != nil {
		_ = a.writer.End() // an archive that can't be written is the usual reason to leave it
	}
	a.close()
	a.dir, a.lock, a.writer = dir, lock, writer
	return a.note(nil)
}

// archiveCommit flushes the transaction's writes to the archive.
func (t *txn) archiveCommit() error {
	a, r := &t.archiver, t.head.Archive
	if t.building || r == nil {
		return nil
	}
	// A commit is a field of fingerprints, one of links, and three fields for each record.
	var prints, links []byte
	for _, p := range t.prints {
		prints = append(prints, p[:]...)
	}
	for _, link := range t.sortedLinks() {
		b := link.Bytes()
		links = append(links, b[:]...)
	}
	commit := appendField(appendField(nil, prints), links)
	for at, value := range t.pending {
		commit = appendField(appendField(appendField(commit, []byte(at.collection)), []byte(at.key)), value)
	}
	err := a.writer.Append(r.Position, commit)
	a.appended = err == nil
	return a.note(archiveTrouble(r.Dir, err))
}

// replay adds an archived commit to the transaction's writes, and takes its head.
func (t *txn) replay(commit []byte) error {
	r := bufio.NewReader(bytes.NewReader(commit))
	prints, err := readField(r)
	for p := range slices.Chunk(prints, len(storage.Fingerprint{})) {
		t.prints = append(t.prints, storage.Fingerprint(p))
	}
	var links []byte
	if err == nil {
		links, err = readField(r)
	}
	for b := range slices.Chunk(links, len(storage.Link{}.Bytes())) {
		link := storage.ParseLink([16]byte(b))
		t.links[link.From] = append(t.links[link.From], link.To)
	}
	for err == nil {
		var fields [3][]byte
		for i := 0; i < len(fields) && err == nil; i++ {
			fields[i], err = readField(r)
		}
		if len(fields[2]) == 0 {
			fields[2] = nil // a deletion
		}
		if err == nil {
			t.write(string(fields[0]), string(fields[1]), fields[2])
		}
	}
	if !errors.Is(err, io.EOF) {
		return damaged("an archived commit can't be read")
	}
	return t.readHead()
}

// concludeArchive tells the archive how the database's commit ended.
func (v *Vault) concludeArchive(ctx context.Context, committed bool) error {
	a := &v.archiver
	appended := a.appended
	a.appended = false
	switch {
	case a.writer == nil:
		return nil
	case committed:
		dir := a.dir
		return a.note(archiveTrouble(dir, a.writer.Confirm()))
	case !appended:
		return nil
	}
	// A failed commit may have been made all the same. One that wasn't is taken
	// back, or a change that is too large for the disk would be tried for ever.
	h, err := viewed(context.WithoutCancel(ctx), v, func(t *txn) (head, error) { return t.head, nil })
	if err == nil && (h.Archive == nil || !h.Archive.Equal(a.writer.Position())) {
		_ = a.writer.Retract() // if it stays, it is made later, as after a crash
		a.close()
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
				for _, commit := range commits {
					if err := t.replay(commit); err != nil {
						return err
					}
				}
				slices.SortFunc(t.prints, storage.Fingerprint.Compare)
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
