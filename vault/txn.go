package vault

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
)

// head holds the vault's state and its totals. It is the one record that every
// transaction reads and every change writes.
type head struct {
	// Commit numbers the commits, and only grows. Its upper 32 bits are the epoch:
	// see [position.epoch].
	Commit  uint64          `json:"commit"`
	Lineage storage.Lineage `json:"copy,omitzero"`

	Hold    string   `json:"hold,omitempty"`    // why nothing may be issued
	Gap     *gap     `json:"gap,omitempty"`     // set until an admin has reconciled
	Frozen  *gap     `json:"frozen,omitempty"`  // set from a failover until an admin has reconciled
	Alarm   string   `json:"alarm,omitempty"`   // why nothing may be generated
	Moved   bool     `json:"moved,omitempty"`   // migrated to PostgreSQL, so never to be used again
	Upgrade *upgrade `json:"upgrade,omitempty"` // set until format 1 is converted

	Archive  *archiveRecord `json:"archive,omitempty"`
	BackedUp time.Time      `json:"backed_up,omitzero"`
	// StartedAfresh is the time of the last restore or recovery.
	StartedAfresh time.Time `json:"started_afresh,omitzero"`
	Failovers     int       `json:"failovers,omitempty"`

	// Signer is the public key that the last of HandOvers led to. While it is
	// empty, the keyring's first signer signs.
	Signer    string `json:"signer,omitempty"`
	HandOvers int    `json:"hand_overs,omitempty"`

	// Quorum is how many admins must agree to a proposal. Below 2, none waits.
	Quorum int `json:"quorum,omitempty"`

	Keys      KeyCounts `json:"keys"`
	Drawn     int       `json:"drawn"` // keys in all batches
	Lots      int       `json:"lots"`
	Batches   int       `json:"batches"`
	Changes   int       `json:"changes"`
	Entries   int       `json:"entries"`
	AuditHash string    `json:"audit_hash"`

	Profiles   int `json:"profiles,omitempty"`
	Blocklists int `json:"blocklists,omitempty"`
	// BlocklistStamp gets a new random value whenever a blocklist is added, which
	// tells every replica that its cached blockSet is out of date.
	BlocklistStamp string `json:"blocklist_stamp,omitempty"`
}

// clone returns a head that can be changed without changing h.
func (h head) clone() head {
	h.Gap, h.Frozen, h.Upgrade, h.Archive = copyOf(h.Gap), copyOf(h.Frozen), copyOf(h.Upgrade), copyOf(h.Archive)
	return h
}

func copyOf[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}

// headKey includes the format's version. After an upgrade, a replica that still
// runs an earlier release finds no head, and so can neither issue nor write.
const headKey = "format-" + format

// txn is one transaction. It buffers its writes until the end, so that they reach
// the store sorted and all at once. Reads by key see the buffered writes; scans
// don't.
type txn struct {
	*Vault
	reader  storage.Reader
	head    head
	now     time.Time
	actor   string // with role, set by authorise
	role    Role
	pending map[place][]byte
	fetched map[place][]byte
	prints  []storage.Fingerprint // to add to the index, sorted
	links   map[uint64][]uint64   // to add to the tag index
	pages   map[pageRef]*openPage
	tags    *tagLookups
	// overlay is set for a change that shares its commit.
	overlay *overlay
	// leavesArchive lets the change commit although the archive can't take it.
	leavesArchive bool
}

// place is the address of a record.
type place struct{ collection, key string }

// within adapts run to the callback that a store takes, and gives it a new txn.
func (v *Vault) within(run func(*txn) error) func(storage.Reader) error {
	return func(r storage.Reader) error {
		t := &txn{
			Vault: v, reader: r, now: v.clock().UTC().Truncate(time.Second), actor: selfName,
			pending: map[place][]byte{}, fetched: map[place][]byte{}, links: map[uint64][]uint64{}, pages: map[pageRef]*openPage{},
		}
		err := run(t)
		if errors.Is(err, ErrDamaged) && t.keyringReplaced() {
			return advice.With(refuse(ErrUnavailable, "the database was rekeyed or replaced while this process had it open"), advice.Restart)
		}
		return err
	}
}

// keyringReplaced reports whether another process has rekeyed the database since
// this one opened it. Every MAC then looks wrong, although nothing is damaged.
func (t *txn) keyringReplaced() bool {
	stored, err := t.reader.Get(plainCollection, "keyring")
	return err == nil && !bytes.Equal(stored[0], t.keyring.sealed)
}

func (t *txn) readHead() error {
	h, found, err := heads.get(t, headKey)
	if err == nil && !found {
		h, err = t.format1Head()
	}
	t.head = h
	return err
}

// peeked is a cheaper viewed, for looking up an index entry and its record. It
// takes no snapshot and doesn't read the head. That is safe because the entry and
// the record are written together and never removed.
func peeked[T any](ctx context.Context, v *Vault, read func(*txn) (T, error)) (result T, err error) {
	err = v.store.Peek(ctx, v.within(func(t *txn) (err error) {
		result, err = read(t)
		return err
	}))
	return result, err
}

// view calls read on a snapshot of the vault. Anything that read writes is
// dropped.
func (v *Vault) view(ctx context.Context, read func(*txn) error) error {
	return v.store.View(ctx, v.within(func(t *txn) error {
		if err := t.readHead(); err != nil {
			return err
		}
		return read(t)
	}))
}

// viewed is [Vault.view] for a function that returns a value.
func viewed[T any](ctx context.Context, v *Vault, read func(*txn) (T, error)) (result T, err error) {
	err = v.view(ctx, func(t *txn) (err error) {
		result, err = read(t)
		return err
	})
	return result, err
}

// settled is like viewed, but first checks whether the database has gone back in
// time. If a hold or an upgrade is due, it commits that before it reads, so that
// read and every other replica see it.
func settled[T any](ctx context.Context, v *Vault, read func(*txn) (T, error)) (T, error) {
	mark, due := v.mark.state(), false
	result, err := viewed(ctx, v, func(t *txn) (none T, err error) {
		due, err = t.settle(mark)
		if due || err != nil {
			return none, err
		}
		return read(t)
	})
	if err != nil || !due {
		return result, err
	}
	if err := v.write(ctx, changeNothing); err != nil {
		return result, err
	}
	return viewed(ctx, v, read)
}

// flush hands the pending writes to the store.
func (t *txn) flush(w storage.Writer) error {
	t.saveReceipts()
	records := make([]storage.Record, 0, len(t.pending))
	for at, value := range t.pending {
		r := storage.Record{Collection: at.collection, Key: at.key, Value: value}
		if at.collection != plainCollection {
			r = t.keyring.withMAC(r)
		}
		records = append(records, r)
	}
	// Unsorted inserts into bbolt take quadratic time.
	slices.SortFunc(records, func(a, b storage.Record) int {
		return cmp.Or(cmp.Compare(a.Collection, b.Collection), cmp.Compare(a.Key, b.Key))
	})
	return store(w, records, t.prints, t.sortedLinks())
}

// store writes records, fingerprints and links, each of which are sorted.
func store(w storage.Writer, records []storage.Record, prints []storage.Fingerprint, links []storage.Link) error {
	err := w.Write(records)
	if err == nil && len(prints) > 0 {
		err = w.Remember(prints)
	}
	if err == nil && len(links) > 0 {
		err = w.AddLinks(links)
	}
	return err
}
