package pool

import (
	"maps"
	"slices"

	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
)

// StoredKey says where the vault has one of the keys that were sent to it.
type StoredKey struct {
	Key        perm.Key
	Index      int // among those that were sent
	lot, Place int
	Source     string
	SharedBy   string // the profile, if it is a shared key
}

// Locate finds the lot and place of keys that the vault is known to have. The map
// wanted gives each key's index in the request, and is emptied. The fingerprint
// index doesn't say where a key is, so Locate decrypts lots until it has found
// all: newest first, starting with those of likelySource.
func (p Pools) Locate(wanted map[perm.Key]int, likelySource string) (found []StoredKey, err error) {
	if len(wanted) == 0 {
		return nil, nil
	}
	var likely, others []Lot
	err = Lots.Each(p, records.All, func(_ string, l Lot) error {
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
		keys, err := p.LotKeys(l.Number)
		if err != nil {
			return nil, err
		}
		for place, k := range keys {
			if index, ok := wanted[k]; ok {
				found = append(found, StoredKey{k, index, l.Number, place, l.Source, l.SharedBy})
				delete(wanted, k)
			}
		}
		if len(wanted) == 0 {
			return found, nil
		}
	}
	return nil, refusal.Damaged("the fingerprint index has a key that is in no lot")
}

// ByLot groups keys by their lot's number.
func ByLot(keys []StoredKey) map[int][]StoredKey {
	groups := map[int][]StoredKey{}
	for _, k := range keys {
		groups[k.lot] = append(groups[k.lot], k)
	}
	return groups
}

// Withdraw takes those keys that are still available out of their pools, and into
// the state [InUse] or [Revoked]. It returns their number, and the keys that had been
// issued already.
func (p Pools) Withdraw(keys []StoredKey, to RestState) (withdrawn int, issued []StoredKey, err error) {
	groups := ByLot(keys)
	for _, number := range slices.Sorted(maps.Keys(groups)) {
		l, err := Lots.Need(p, records.Ordinal(number))
		if err != nil {
			return 0, nil, err
		}
		var places []int
		for _, k := range groups[number] {
			switch {
			case l.IsWithdrawn(k.Place):
			case k.Place < l.Next:
				issued = append(issued, k)
			case l.Rest == Available:
				places = append(places, k.Place)
			}
		}
		if len(places) == 0 {
			continue
		}
		l.Withdrawn = slices.Sorted(slices.Values(append(l.Withdrawn, places...)))
		if to == Revoked {
			l.Revoked += len(places)
		}
		p.SaveLot(l)
		if err := p.AddAvailable(l, -len(places)); err != nil {
			return 0, nil, err
		}
		withdrawn += len(places)
	}
	*CounterOf(&p.head.Keys, to) += withdrawn
	return withdrawn, issued, nil
}
