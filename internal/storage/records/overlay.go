package records

import (
	"cmp"
	"errors"
	"slices"

	"provisioner/internal/storage"
)

// Overlay is the store as a member of a group sees it, under the writes of the
// members before. The store doesn't change until the group commits, so each
// read of it is kept for the later members.
type Overlay struct {
	// shared is the transaction that will be committed.
	shared  *Tx
	scanned map[scanPage][]storage.Record
	bytes   int
}

// scanPage is one read of a scan.
type scanPage struct {
	collection string
	keys       Range
	limit      int
}

// Share lets several transactions, its members, be committed as this one.
func (t *Tx) Share() *Overlay { return &Overlay{shared: t, scanned: map[scanPage][]storage.Record{}} }

// Begin starts a member's transaction. If it is not added, it leaves no trace.
func (o *Overlay) Begin() *Tx {
	own := Begin(o.shared.Reader, o.shared.seal)
	own.overlay = o
	return own
}

// Add takes a member's writes into the shared transaction. Later members don't see its
// fingerprints, so it must be the last if it has any. A member can't forget fingerprints.
func (o *Overlay) Add(own *Tx) {
	for at, value := range own.pending {
		o.shared.pending[at] = value
		o.bytes += len(value)
	}
	o.shared.Prints = own.Prints
	for hash, targets := range own.links {
		o.shared.links[hash] = append(o.shared.links[hash], targets...)
	}
}

// Bytes counts what the members have read and written.
func (o *Overlay) Bytes() int { return o.bytes }

// ReadAhead reads records that members are likely to, in one round trip for each collection.
func (o *Overlay) ReadAhead(likely []Place) error {
	keys := map[string][]string{}
	for _, at := range likely {
		keys[at.Collection] = append(keys[at.Collection], at.Key)
	}
	for collection := range keys {
		// A damaged record is for the member that needs it to report.
		if _, err := o.fetch(collection, keys[collection]); err != nil && !errors.Is(err, storage.ErrDamaged) {
			return err
		}
	}
	return nil
}

// fetch is [Tx.Fetch] for a member.
func (o *Overlay) fetch(collection string, keys []string) ([][]byte, error) {
	unread := slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
		_, known := o.shared.buffered(Place{collection, key})
		return known
	})
	if len(unread) > 0 {
		if err := o.shared.Prefetch(collection, unread); err != nil {
			return nil, err
		}
	}
	for _, key := range unread {
		o.bytes += len(o.shared.fetched[Place{collection, key}])
	}
	values := make([][]byte, len(keys))
	for i, key := range keys {
		values[i], _ = o.shared.buffered(Place{collection, key})
	}
	return values, nil
}

// readPage is [Tx.readPage] for a member.
func (o *Overlay) readPage(p scanPage) (records []storage.Record, last string, err error) {
	stored, known := o.scanned[p]
	if !known {
		stored, _, err = o.shared.readPage(p)
		if err != nil {
			return nil, "", err
		}
		o.scanned[p] = stored
	}
	if len(stored) == p.limit {
		last = stored[len(stored)-1].Key
	}
	for _, r := range stored {
		if _, replaced := o.shared.pending[Place{p.collection, r.Key}]; !replaced {
			records = append(records, r)
		}
	}
	for at, value := range o.shared.pending {
		if at.Collection == p.collection && value != nil && at.Key > p.keys.After && at.Key < p.keys.Before && (last == "" || at.Key <= last) {
			records = append(records, o.shared.seal.WithMAC(storage.Record{Collection: at.Collection, Key: at.Key, Value: value}))
		}
	}
	slices.SortFunc(records, func(a, b storage.Record) int { return cmp.Compare(a.Key, b.Key) })
	return records, last, nil
}
