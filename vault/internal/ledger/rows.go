package ledger

import (
	"provisioner/perm"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
)

// rowReader reads the keys of a batch's rows by rising place. It opens only the
// lots that it needs: a station may report a large batch one row at a time.
type rowReader struct {
	ledger  *Ledger
	batch   Record
	profile profile.Record
	shared  []perm.Key // the profile's

	spans  []pool.Span // those of the batch that are not yet passed
	passed int         // keys before spans[0]
	keys   []perm.Key  // of spans[0], or all of an imported batch, once read
}

func (l *Ledger) readRows(b Record, p profile.Record, shared []perm.Key) *rowReader {
	return &rowReader{ledger: l, batch: b, profile: p, shared: shared, spans: b.Spans}
}

// KeysOf returns a key for each slot of a row.
func (l *Ledger) KeysOf(row Row, p profile.Record, shared []perm.Key) ([]perm.Key, error) {
	return l.readRows(row.Batch, p, shared).at(row.Place)
}

// at returns a key for each slot of the row at a place, which counts from 1.
func (r *rowReader) at(place int) ([]perm.Key, error) {
	if r.batch.Imported() {
		return r.importedAt(place)
	}
	own := make([]perm.Key, r.profile.OwnSlots())
	for i := range own {
		// A row can begin in one lot and end in the next.
		index := (place-1)*len(own) + i
		for index >= r.passed+r.spans[0].Count {
			r.passed, r.spans, r.keys = r.passed+r.spans[0].Count, r.spans[1:], nil
		}
		if r.keys == nil {
			keys, err := r.ledger.Pools.KeysOf(r.spans[:1])
			if err != nil {
				return nil, err
			}
			r.keys = keys
		}
		own[i] = r.keys[index-r.passed]
	}
	return profile.WithShared(r.profile.Slots, own, r.shared), nil
}

func (r *rowReader) importedAt(place int) (_ []perm.Key, err error) {
	if r.keys == nil {
		r.keys, err = r.ledger.ImportedKeys(r.batch, r.profile)
		if err != nil {
			return nil, err
		}
	}
	width := len(r.profile.Slots)
	return r.keys[(place-1)*width : place*width], nil
}

// ImportedKeys returns the keys of an imported batch, row after row.
func (l *Ledger) ImportedKeys(b Record, p profile.Record) ([]perm.Key, error) {
	file, err := ImportFiles.Need(l, b.Number)
	if err != nil {
		return nil, err
	}
	keys, err := l.Keyring.OpenLot(file)
	if err == nil && len(keys) != b.Issued*len(p.Slots) {
		return nil, refusal.Damaged("batch %s doesn't have a key for each slot of each tag", b.ID)
	}
	return keys, err
}
