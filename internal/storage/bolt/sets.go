package bolt

import (
	"slices"

	"go.etcd.io/bbolt"

	"provisioner/internal/storage"
)

// The buckets of the two tries.
const (
	setCollection  = "fingerprints"
	linkCollection = "links"
)

func (t txn) Known(sorted []storage.Fingerprint) ([]bool, error) {
	known := make([]bool, len(sorted))
	return known, t.in(setCollection, func(b *bbolt.Bucket) error {
		lookUp(b, sorted, func(a array, i, at int) {
			known[i] = known[i] || at < a.len() && *a.at(at) == sorted[i]
		})
		return nil
	})
}

func (t txn) Remember(sorted []storage.Fingerprint) error {
	return t.into(setCollection, func(b *bbolt.Bucket) error { return t.insert(b, root, sorted) })
}

func (t txn) Forget(sorted []storage.Fingerprint) error {
	return t.in(setCollection, func(b *bbolt.Bucket) error { return t.remove(b, root, sorted) })
}

func (t txn) CountFingerprints() (int, error) { return t.count(setCollection) }

func (t txn) AddLinks(sorted []storage.Link) error {
	entries := make([]storage.Fingerprint, len(sorted))
	for i, link := range sorted {
		entries[i] = link.Bytes()
	}
	return t.into(linkCollection, func(b *bbolt.Bucket) error { return t.insert(b, root, entries) })
}

func (t txn) Follow(sorted []uint64) (links []storage.Link, err error) {
	starts := make([]storage.Fingerprint, len(sorted))
	for i, from := range sorted {
		starts[i] = storage.Link{From: from}.Bytes()
	}
	err = t.in(linkCollection, func(b *bbolt.Bucket) error {
		lookUp(b, starts, func(a array, i, at int) {
			for ; at < a.len() && a.at(at).High() == sorted[i]; at++ {
				links = append(links, storage.ParseLink(*a.at(at)))
			}
		})
		return nil
	})
	slices.SortFunc(links, storage.Link.Compare)
	return slices.Compact(links), err
}
