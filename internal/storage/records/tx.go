// Package records gives a [storage.Store] typed collections, and transactions that see
// their own writes. A vault seals each of its records with a MAC. A station's journal
// uses the same mechanism without one.
package records

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"provisioner/internal/storage"
)

// Tx is one transaction. It buffers its writes until [Tx.Flush], so that they reach the
// store sorted and all at once. Reads by key see the buffered writes; scans don't.
type Tx struct {
	// Reader is the store's transaction, for its sets of fingerprints and links.
	Reader storage.Reader
	// Prints are the fingerprints to add to the store's set, sorted. Forgotten are those
	// to take out first.
	Prints, Forgotten []storage.Fingerprint

	seal    Seal
	pending map[Place][]byte
	fetched map[Place][]byte
	links   map[uint64][]uint64
	// overlay is set for a transaction that shares its commit.
	overlay *Overlay
}

// Begin starts a transaction within one of the store's.
func Begin(r storage.Reader, seal Seal) *Tx {
	return &Tx{Reader: r, seal: seal, pending: map[Place][]byte{}, fetched: map[Place][]byte{}, links: map[uint64][]uint64{}}
}

// Holder is a *[Tx], or any type that embeds one.
type Holder interface{ tx() *Tx }

func (t *Tx) tx() *Tx { return t }

// Place is the address of a record.
type Place struct{ Collection, Key string }

// Write queues a record for the commit. A nil value deletes it.
func (t *Tx) Write(collection, key string, value []byte) { t.pending[Place{collection, key}] = value }

// Writes yields the queued records, in no order.
func (t *Tx) Writes() iter.Seq2[Place, []byte] { return maps.All(t.pending) }

// AddLink queues a link for the commit.
func (t *Tx) AddLink(from, to uint64) { t.links[from] = append(t.links[from], to) }

// NewLinks returns where a hash leads in links that are not yet in the store.
func (t *Tx) NewLinks(from uint64) []uint64 {
	if t.overlay != nil {
		return slices.Concat(t.links[from], t.overlay.shared.links[from])
	}
	return t.links[from]
}

// SortedLinks returns the queued links.
func (t *Tx) SortedLinks() []storage.Link {
	links := make([]storage.Link, 0, len(t.links))
	for from, targets := range t.links {
		for _, to := range targets {
			links = append(links, storage.Link{From: from, To: to})
		}
	}
	slices.SortFunc(links, storage.Link.Compare)
	return links
}

// Flush hands all that is queued to the store.
func (t *Tx) Flush(w storage.Writer) error {
	records := make([]storage.Record, 0, len(t.pending))
	for at, value := range t.pending {
		records = append(records, t.seal.WithMAC(storage.Record{Collection: at.Collection, Key: at.Key, Value: value}))
	}
	// Unsorted inserts into bbolt take quadratic time.
	slices.SortFunc(records, func(a, b storage.Record) int {
		return cmp.Or(cmp.Compare(a.Collection, b.Collection), cmp.Compare(a.Key, b.Key))
	})
	if len(t.Forgotten) > 0 {
		slices.SortFunc(t.Forgotten, storage.Fingerprint.Compare)
		if err := w.Forget(t.Forgotten); err != nil {
			return err
		}
	}
	return Store(w, records, t.Prints, t.SortedLinks())
}

// Store writes sealed records, fingerprints and links, each of which is sorted.
func Store(w storage.Writer, records []storage.Record, prints []storage.Fingerprint, links []storage.Link) error {
	err := w.Write(records)
	if err == nil && len(prints) > 0 {
		err = w.Remember(prints)
	}
	if err == nil && len(links) > 0 {
		err = w.AddLinks(links)
	}
	return err
}
