package ledger

import (
	"slices"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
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

// NameIssued returns the ids of the rows that hold some keys, in order of the keys' indexes.
// It looks for issued in the stations' batches, and for suspects among the imported tags.
func (l *Ledger) NameIssued(issued, suspects []pool.StoredKey) (named []IssuedKey, err error) {
	if len(issued) == 0 && len(suspects) == 0 {
		return nil, nil
	}
	groups := pool.ByLot(issued)
	err = Records.Each(l, records.All, func(_ string, b Record) error {
		if b.Imported() {
			holders, err := l.importedHolders(b, suspects)
			named = append(named, holders...)
			return err
		}
		before := 0 // the batch's keys in earlier spans
		for _, s := range b.Spans {
			for _, k := range groups[s.Lot] {
				if k.Place >= s.From && k.Place < s.From+s.Count {
					named = append(named, IssuedKey{k.Index, batch.KeyID(b.ID, (before+k.Place-s.From)/b.KeysPerRow()+1)})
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
func (l *Ledger) importedHolders(b Record, keys []pool.StoredKey) (named []IssuedKey, err error) {
	if len(keys) == 0 {
		return nil, nil
	}
	p, err := profile.Records.Need(l, b.Profile)
	if err != nil {
		return nil, err
	}
	wanted := map[perm.Key]int{}
	for _, k := range keys {
		wanted[k.Key] = k.Index
	}
	held, err := l.ImportedKeys(b, p)
	for i, k := range held {
		if index, found := wanted[k]; found {
			named = append(named, IssuedKey{index, batch.KeyID(b.ID, i/len(p.Slots)+1)})
		}
	}
	return named, err
}
