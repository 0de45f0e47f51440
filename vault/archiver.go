package vault

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"provisioner/internal/storage"
	"provisioner/internal/storage/archive"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/timeline"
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
	// After is then the series before it.
	After string `json:"after,omitempty"`
	// Backup is the archive's own backup, and BackupDigest that file's SHA-256.
	Backup       archive.Position `json:"backup,omitzero"`
	BackupDigest string           `json:"backup_digest,omitempty"`
}

// latestSeries returns the series that a new one must sort after.
func (r *archiveRecord) latestSeries() string { return cmp.Or(r.Series, r.After) }

// archiver is a vault's open archive. Only the holder of Vault.writing uses it,
// apart from trouble and tending.
type archiver struct {
	dir    string
	lock   *archive.Lock
	writer *archive.Writer
	// appended is set from when a commit is in the archive until the database has answered.
	appended bool
	// followed is the series that this process has seen end at the database's last commit.
	followed string
	// trouble is why the last change couldn't be archived.
	trouble atomic.Pointer[timeline.ArchiveTrouble]
	// tending keeps a check and a pruning apart.
	tending sync.Mutex
}

func (a *archiver) close() {
	a.writer.Close()
	a.lock.Release()
	a.dir, a.lock, a.writer = "", nil, nil
}

// note remembers how the last use of the archive in dir ended, and returns that.
func (a *archiver) note(dir string, err error) *timeline.ArchiveTrouble {
	trouble := archiveTrouble(dir, err)
	a.trouble.Store(trouble)
	if trouble != nil {
		a.close()
	}
	return trouble
}

var errAhead = errors.New("the archive is ahead of the database")

// archiveTrouble says what an error of the archive shows. Nil stays nil.
func archiveTrouble(dir string, err error) *timeline.ArchiveTrouble {
	trouble := &timeline.ArchiveTrouble{Dir: dir}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errAhead):
		trouble.Condition = timeline.Ahead
	case errors.Is(err, archive.ErrInUse):
		trouble.Condition = timeline.InUse
	case errors.Is(err, archive.ErrEnded):
		trouble.Condition = timeline.Ended
	default:
		trouble.Cause = err
	}
	return trouble
}

// followArchive makes sure that the archive ends at the database's last commit. If
// it has one more from a crash, it makes that the transaction's writes, and reports so.
func (t *txn) followArchive() (replayed bool, trouble *timeline.ArchiveTrouble) {
	a, r := &t.vault.archiver, t.head.Archive
	if t.vault.building || r == nil || r.Series == "" || a.writer != nil && a.writer.Position().Equal(r.Position) && a.writer.InPlace() {
		return false, nil
	}
	a.close()
	next, err := a.resume(r, t.Keyring.RecordKey)
	if err == nil && next != nil {
		err = t.replay(next)
	}
	if err == nil {
		a.followed = r.Series
	}
	return err == nil && next != nil, a.note(r.Dir, err)
}

// resume opens the archive, and returns its commit after r, if it has one.
func (a *archiver) resume(r *archiveRecord, secret []byte) (next []byte, err error) {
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

// turnArchive gives the commit its position in the archive, and begins a series if
// one is due. The commit that leaves an archive is in none, so a crash can't leave a
// folder that says more than the database.
func (t *txn) turnArchive() error {
	a, r := &t.vault.archiver, t.head.Archive
	switch {
	case t.vault.building:
		return nil
	case t.leavesArchive || r == nil:
		a.close()
		a.trouble.Store(nil)
		return nil
	case r.Series == "":
		if trouble := a.note(r.Dir, a.begin(r, t.Keyring.RecordKey)); trouble != nil {
			return trouble.Refusal()
		}
	}
	r.Position, r.After = a.writer.Position().Next(), ""
	return nil
}

func (a *archiver) begin(r *archiveRecord, secret []byte) (err error) {
	a.close()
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

// archiveCommit flushes the transaction's writes to the archive.
func (t *txn) archiveCommit() error {
	a, r := &t.vault.archiver, t.head.Archive
	if t.vault.building || t.leavesArchive || r == nil {
		return nil
	}
	// A commit is a field of fingerprints, one of links, and three fields for each record.
	// Fingerprints to forget are the value of a record in no collection.
	var links []byte
	for _, link := range t.SortedLinks() {
		b := link.Bytes()
		links = append(links, b[:]...)
	}
	commit := backupfile.AppendField(backupfile.AppendField(nil, joinPrints(t.Prints)), links)
	if len(t.Forgotten) > 0 {
		commit = backupfile.AppendField(backupfile.AppendField(backupfile.AppendField(commit, nil), nil), joinPrints(t.Forgotten))
	}
	for at, value := range t.Writes() {
		commit = backupfile.AppendField(backupfile.AppendField(backupfile.AppendField(commit, []byte(at.Collection)), []byte(at.Key)), value)
	}
	err := a.writer.Append(r.Position, commit)
	a.appended = err == nil
	return a.note(r.Dir, err).Refusal()
}

func joinPrints(prints []storage.Fingerprint) (joined []byte) {
	for _, p := range prints {
		joined = append(joined, p[:]...)
	}
	return joined
}

// replayForgetting takes fingerprints out of the index, or out of those that an earlier
// commit of the same transaction would add.
func (t *txn) replayForgetting(joined []byte) {
	unseen := map[storage.Fingerprint]bool{}
	for p := range slices.Chunk(joined, len(storage.Fingerprint{})) {
		unseen[storage.Fingerprint(p)] = true
	}
	t.Prints = slices.DeleteFunc(t.Prints, func(p storage.Fingerprint) bool {
		defer delete(unseen, p)
		return unseen[p]
	})
	t.Forgotten = slices.AppendSeq(t.Forgotten, maps.Keys(unseen))
}

// replay adds an archived commit to the transaction's writes, and takes its head.
func (t *txn) replay(commit []byte) error {
	r := bufio.NewReader(bytes.NewReader(commit))
	prints, err := backupfile.ReadField(r)
	for p := range slices.Chunk(prints, len(storage.Fingerprint{})) {
		t.Prints = append(t.Prints, storage.Fingerprint(p))
	}
	var links []byte
	if err == nil {
		links, err = backupfile.ReadField(r)
	}
	for b := range slices.Chunk(links, len(storage.Link{}.Bytes())) {
		link := storage.ParseLink([16]byte(b))
		t.AddLink(link.From, link.To)
	}
	for err == nil {
		var fields [3][]byte
		for i := 0; i < len(fields) && err == nil; i++ {
			fields[i], err = backupfile.ReadField(r)
		}
		if len(fields[2]) == 0 {
			fields[2] = nil // a deletion
		}
		if err == nil && len(fields[0]) == 0 {
			t.replayForgetting(fields[2])
		} else if err == nil {
			t.Write(string(fields[0]), string(fields[1]), fields[2])
		}
	}
	if !errors.Is(err, io.EOF) {
		return damaged("an archived commit can't be read")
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

// concludeArchive tells the archive how the database's commit ended.
func (v *Vault) concludeArchive(ctx context.Context, committed bool) error {
	a := &v.archiver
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
