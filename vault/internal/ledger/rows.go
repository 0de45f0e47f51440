package ledger

import (
	"cmp"
	"slices"

	"provisioner/perm"
	"provisioner/vault/internal/master"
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

	spans   []pool.Span // those of the batch that are not yet passed
	passed  int         // keys before spans[0]
	keys    []perm.Key  // of spans[0], or all of an imported batch, once read
	made    []perm.Key  // likewise, if the batch keeps them
	deriver master.Deriver
}

func (l *Ledger) readRows(b Record, p profile.Record, shared []perm.Key) *rowReader {
	return &rowReader{ledger: l, batch: b, profile: p, shared: shared, spans: b.Spans}
}

// KeysOf returns a key for each slot of a row.
func (l *Ledger) KeysOf(row Row, p profile.Record, shared []perm.Key) ([]perm.Key, error) {
	return l.readRows(row.Batch, p, shared).at(row.Place, row.Receipt.Tag)
}

// KeysOfRows is [Ledger.KeysOf] for many rows, and opens each batch once.
func (l *Ledger) KeysOfRows(rows []Row, p profile.Record, shared []perm.Key) (keys [][]perm.Key, err error) {
	order := make([]int, len(rows))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int {
		return cmp.Or(rows[a].Batch.Number-rows[b].Batch.Number, rows[a].Place-rows[b].Place)
	})
	keys, reader := make([][]perm.Key, len(rows)), new(rowReader)
	for _, i := range order {
		if reader.batch.Number != rows[i].Batch.Number {
			deriver := reader.deriver
			reader = l.readRows(rows[i].Batch, p, shared)
			reader.deriver = deriver
		}
		if keys[i], err = reader.at(rows[i].Place, rows[i].Receipt.Tag); err != nil {
			return nil, err
		}
	}
	return keys, nil
}

// at returns a key for each slot of the row at a place, which counts from 1.
func (r *rowReader) at(place int, tag string) (row []perm.Key, err error) {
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
	if r.batch.KeepsMade && r.made == nil {
		if r.made, err = r.ledger.MadeKeys(r.batch, r.profile); err != nil {
			return nil, err
		}
	}
	width := len(r.made) / r.batch.Issued
	row = profile.AppendRow(make([]perm.Key, 0, len(r.profile.Slots)), r.profile.Profile, own, r.shared, r.made[(place-1)*width:])
	if r.batch.KeepsMade || !profile.Derives(r.profile.Profile) {
		return row, nil
	} else if r.deriver == nil {
		if r.deriver, err = (master.Safe{Scope: r.ledger.Scope}).Deriver(r.profile.Slots); err != nil {
			return nil, err
		}
	}
	return row, r.deriver.Fill(row, tag)
}

// MadeKeys returns those that a batch keeps, row after row.
func (l *Ledger) MadeKeys(b Record, p profile.Record) ([]perm.Key, error) {
	file, err := ImportFiles.Need(l, b.Number)
	if err != nil {
		return nil, err
	}
	keys, err := l.Keyring.OpenLot(file)
	if err == nil && len(keys) != b.Issued*profile.SlotsOf(p.Profile, profile.Made) {
		return nil, refusal.Damaged("batch %s doesn't have each row's passwords and derived keys", b.ID)
	}
	return keys, err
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
