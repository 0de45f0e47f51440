package vault

import (
	"context"
	"maps"
	"slices"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/perm"
)

// A key that the vault accepted can turn out bad later: an import rejects it, a
// second supplier delivers it, or a blocklist names it. If it is still in a pool
// it is withdrawn. If it has been issued, the admin is told its id.

// IssuedKey is a key that was found to be bad after it had been issued, or
// imported in a tag. It stays live until an admin revokes it.
type IssuedKey struct {
	Index int    `json:"index" doc:"Its index among the keys that were sent."`
	KeyID string `json:"key_id"`
}

// storedKey says where the vault has one of the keys that were sent to it.
type storedKey struct {
	key        perm.Key
	index      int // among those that were sent
	lot, place int
	source     string
	sharedBy   string // the profile, if it is a shared key
}

// locate finds the lot and place of keys that the vault is known to have. The map
// wanted gives each key's index in the request, and is emptied. The fingerprint
// index doesn't say where a key is, so locate decrypts lots until it has found
// all: newest first, starting with those of likelySource.
func (t *txn) locate(wanted map[perm.Key]int, likelySource string) (found []storedKey, err error) {
	if len(wanted) == 0 {
		return nil, nil
	}
	var likely, others []lot
	err = lots.Each(t, records.All, func(_ string, l lot) error {
		l.Withdrawn = nil // not needed, and a vault has many lots
		if l.Source == likelySource {
			likely = append(likely, l)
		} else {
			others = append(others, l)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, l := range slices.Backward(append(others, likely...)) {
		keys, err := t.lotKeys(l.Number)
		if err != nil {
			return nil, err
		}
		for place, k := range keys {
			if index, ok := wanted[k]; ok {
				found = append(found, storedKey{k, index, l.Number, place, l.Source, l.SharedBy})
				delete(wanted, k)
			}
		}
		if len(wanted) == 0 {
			return found, nil
		}
	}
	return nil, damaged("the fingerprint index has a key that is in no lot")
}

func byLot(keys []storedKey) map[int][]storedKey {
	groups := map[int][]storedKey{}
	for _, k := range keys {
		groups[k.lot] = append(groups[k.lot], k)
	}
	return groups
}

// withdraw takes those keys that are still available out of their pools, and into
// the state inUse or revoked. It returns their number, and the keys that had been
// issued already.
func (t *txn) withdraw(keys []storedKey, to restState) (withdrawn int, issued []storedKey, err error) {
	groups := byLot(keys)
	for _, number := range slices.Sorted(maps.Keys(groups)) {
		l, err := lots.Need(t, records.Ordinal(number))
		if err != nil {
			return 0, nil, err
		}
		var places []int
		for _, k := range groups[number] {
			switch {
			case l.isWithdrawn(k.place):
			case k.place < l.Next:
				issued = append(issued, k)
			case l.Rest == available:
				places = append(places, k.place)
			}
		}
		if len(places) == 0 {
			continue
		}
		l.Withdrawn = slices.Sorted(slices.Values(append(l.Withdrawn, places...)))
		if to == revoked {
			l.Revoked += len(places)
		}
		t.saveLot(l)
		if err := t.addAvailable(l, -len(places)); err != nil {
			return 0, nil, err
		}
		withdrawn += len(places)
	}
	*t.head.Keys.of(to) += withdrawn
	return withdrawn, issued, nil
}

// nameIssued looks up the ids of issued keys, and returns them in order of index.
// It adds the imported tags that hold one of suspects. It reads every batch, so call
// it after the commit, where it holds no lock.
func (v *Vault) nameIssued(ctx context.Context, issued, suspects []storedKey) (named []IssuedKey, err error) {
	if len(issued)+len(suspects) == 0 {
		return nil, nil
	}
	return viewed(ctx, v, func(t *txn) ([]IssuedKey, error) { return t.nameIssued(issued, suspects) })
}

func (t *txn) nameIssued(issued, suspects []storedKey) (named []IssuedKey, err error) {
	if len(issued) == 0 && (len(suspects) == 0 || t.head.Profiles == 0) {
		return nil, nil
	}
	groups := byLot(issued)
	err = batches.Each(t, records.All, func(_ string, b batchRecord) error {
		if b.imported() {
			holders, err := t.importedHolders(b, suspects)
			named = append(named, holders...)
			return err
		}
		before := 0 // the batch's keys in earlier spans
		for _, s := range b.Spans {
			for _, k := range groups[s.Lot] {
				if k.place >= s.From && k.place < s.From+s.Count {
					named = append(named, IssuedKey{k.index, batch.KeyID(b.ID, (before+k.place-s.From)/b.keysPerRow()+1)})
				}
			}
			before += s.Count
		}
		return nil
	})
	slices.SortStableFunc(named, func(a, b IssuedKey) int { return a.Index - b.Index })
	return named, err
}

// importedHolders names the rows of an imported batch that have one of keys.
func (t *txn) importedHolders(b batchRecord, keys []storedKey) (named []IssuedKey, err error) {
	if len(keys) == 0 {
		return nil, nil
	}
	p, err := profiles.Need(t, b.Profile)
	if err != nil {
		return nil, err
	}
	wanted := map[perm.Key]int{}
	for _, k := range keys {
		wanted[k.key] = k.index
	}
	held, err := t.importedKeys(b, p)
	for i, k := range held {
		if index, found := wanted[k]; found {
			named = append(named, IssuedKey{index, batch.KeyID(b.ID, i/len(p.Slots)+1)})
		}
	}
	return named, err
}
