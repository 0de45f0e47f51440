// Package journal is a station's memory: its stock of sealed batches, which tag
// was given which row, and the receipts that the vault has yet to hear.
//
// Every change is on disk when its method returns. No key is stored in the clear:
// a batch stays the age file that the vault sent, and a tag's record only names a
// row of it. Opening a journal reads one record, however many tags it has.
//
//	begun ─→ programmed or spoiled
//	any of those ─→ resetting ─→ reset, and the tag may be begun with a new row
//
// A row is never bound twice, because a batch's rows are taken in order. A journal
// that went back in time would take them again, and mark.go explains how that is
// noticed.
package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage"
	"provisioner/internal/storage/bolt"
	"provisioner/internal/storage/records"
	"provisioner/internal/storage/safefile"
)

// version is that of the records, which records.go lists.
const version = 1

// head is the journal's one record that is not about a single tag or batch.
type head struct {
	Version int `json:"version"`
	// Signers has the vault's public keys that the station has trusted, oldest first.
	Signers []string `json:"signers"`

	Stock   []Stock    `json:"stock"`
	Order   *Order     `json:"order,omitempty"`
	Carried carried    `json:"carried,omitzero"`
	Named   namedState `json:"named,omitzero"`
	// Newest is the batch that came last. A journal of an earlier release has none.
	Newest string `json:"newest,omitempty"`

	// Bound counts the rows that were ever bound, and Anchor identifies the mark.
	Bound  int    `json:"bound"`
	Anchor string `json:"anchor"`
	// AnchorBirth identifies the mark too, and outlasts a change of its owner.
	AnchorBirth string `json:"anchor_birth,omitempty"`
	// ConfirmedIn is the epoch of the mark in memory in which the vault last
	// confirmed the stock.
	ConfirmedIn string `json:"confirmed_in"`

	Tags        Counts `json:"tags"`
	LastReceipt int    `json:"last_receipt"`
	Unsent      int    `json:"unsent"`
	Heard       Heard  `json:"heard,omitzero"`
}

// Journal is an open journal. It is safe for concurrent use.
type Journal struct {
	dir   string
	store storage.Store
	// continuity, and the epoch of the mark in memory, are set when the journal is opened.
	continuity Continuity
	epoch      string

	mu   sync.Mutex
	head head
	// failed is the error of a write that may or may not be on disk. The head in
	// memory may then be behind, so nothing more is written.
	failed error
	// forgetful is why there is no mark in memory, if there is none.
	forgetful error
	// distrusted counts the rows that opening dropped for their signer.
	distrusted int
}

var errInUse = errors.New("another station is running on this journal: stop it, or give each station a --journal of its own")

// Open opens the journal in dir for a station of the vault with that signer, and
// makes it if need be. If the journal turns out to be a copy, Open drops its stock,
// and says how many rows that was.
func Open(dir, signer string) (j *Journal, dropped int, err error) {
	return OpenFollowing(dir, signer, Witness{
		Signers: func() (handover.History, error) { return nil, nil },
		Owns:    func(string, batch.Sealed) (bool, error) { return false, nil },
	})
}

// OpenFollowing is [Open] for a vault whose signer may have been replaced. If the
// journal doesn't know the signer, the witness must show that the vault is the same.
// The signer may be empty for work that verifies no batch.
func OpenFollowing(dir, signer string, w Witness) (j *Journal, dropped int, err error) {
	if err := safefile.Dir(dir); err != nil {
		return nil, 0, fmt.Errorf("can't make the journal's folder: %w", err)
	}
	j, err = load(dir)
	if errors.Is(err, storage.ErrMissing) {
		j, err = create(dir, signer)
	}
	if err != nil {
		return nil, 0, explain(dir, err)
	}
	if signer != "" && !slices.Contains(j.head.Signers, signer) {
		err = j.follow(signer, w)
	}
	if err == nil {
		dropped, err = j.checkMark()
	}
	if err != nil {
		return nil, 0, errors.Join(err, j.Close())
	}
	return j, dropped, nil
}

func database(dir string) bolt.File { return bolt.File(filepath.Join(dir, "journal.db")) }

// MustExist returns an error unless there is a journal in dir.
func MustExist(dir string) error {
	if _, err := os.Stat(string(database(dir))); err != nil {
		return explain(dir, storage.ErrMissing)
	}
	return nil
}

func create(dir, signer string) (*Journal, error) {
	err := database(dir).Build(context.Background(), false, func(store storage.Store) error {
		j := &Journal{dir: dir, store: store, head: head{Version: version, Signers: strings.Fields(signer)}}
		return j.update(func(*txn) error { return nil })
	})
	// If another station made it first, the lock decides between the two.
	j, loading := load(dir)
	if loading != nil {
		return nil, cmp.Or(err, loading)
	}
	return j, nil
}

// load opens an existing journal, and changes nothing in it.
func load(dir string) (*Journal, error) {
	store, err := database(dir).Open(context.Background())
	// Each attempt waits 100 ms. A status command, or a station that was just
	// killed, holds the lock for a moment.
	for attempt := 1; errors.Is(err, storage.ErrLocked) && attempt < 5; attempt++ {
		store, err = database(dir).Open(context.Background())
	}
	if err != nil {
		return nil, err
	}
	j := &Journal{dir: dir, store: store}
	j.head, err = view(j, func(r *records.Tx) (head, error) { return heads.Need(r, headKey) })
	if err == nil && j.head.Version != version {
		err = fmt.Errorf("the journal in %s has version %d, and this program knows version %d: use a newer provisioner", dir, j.head.Version, version)
	}
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return j, nil
}

// explain rewords the errors of package storage, which speak of a vault.
func explain(dir string, err error) error {
	switch {
	case errors.Is(err, storage.ErrLocked):
		return errInUse
	case errors.Is(err, storage.ErrMissing):
		return fmt.Errorf("there is no journal in %s: give the folder that `provisioner station run` had", dir)
	case errors.Is(err, storage.ErrDamaged):
		return advice.With(fmt.Errorf("the journal in %s is damaged. A new one gives no key out again", dir), advice.NewJournal)
	}
	return err
}

// Close releases the journal for another station.
func (j *Journal) Close() error { return j.store.Close() }

// txn is a change in the making.
type txn struct {
	*records.Tx
	head head
}

// update commits what change does, or nothing.
func (j *Journal) update(change func(*txn) error) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.failed != nil {
		return j.failed
	}
	t := &txn{head: j.head}
	t.head.Stock = slices.Clone(j.head.Stock)
	var refused error
	err := j.store.Update(context.Background(), func(w storage.Writer) error {
		t.Tx = records.Begin(w, records.Unsealed{})
		refused = change(t)
		if refused != nil {
			return refused
		}
		heads.Put(t, headKey, t.head)
		return t.Flush(w)
	})
	if refused != nil {
		return explain(j.dir, refused)
	}
	if err == nil && t.head.Bound != j.head.Bound {
		err = errors.Join(j.remember(t.head), moveMark(j.dir, j.head.Bound, t.head.Bound))
	}
	if err != nil {
		j.failed = fmt.Errorf("can't write the journal: %w", explain(j.dir, err))
		return j.failed
	}
	j.head = t.head
	return nil
}

func view[T any](j *Journal, read func(*records.Tx) (T, error)) (value T, err error) {
	err = j.store.View(context.Background(), func(r storage.Reader) error {
		value, err = read(records.Begin(r, records.Unsealed{}))
		return err
	})
	return value, explain(j.dir, err)
}

// current returns the head. Its slices are shared, so don't change them.
func (j *Journal) current() head {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.head
}
