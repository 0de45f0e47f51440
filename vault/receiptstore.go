package vault

import (
	"slices"

	"provisioner/internal/storage/records"
)

// openPage is a page of receipts that a transaction has read, and may have changed.
type openPage struct {
	page
	changed bool
}

// loadReceipts reads the pages of some keys in one round trip.
func (t *txn) loadReceipts(keys ...keyRef) error {
	var refs []pageRef
	var names []string
	for _, key := range keys {
		if ref, _ := key.page(); t.pages[ref] == nil {
			t.pages[ref] = &openPage{}
			refs, names = append(refs, ref), append(names, ref.key())
		}
	}
	if len(refs) == 0 {
		return nil
	}
	values, err := t.Fetch(receiptPages, names)
	for i := 0; i < len(refs) && err == nil; i++ {
		if values[i] != nil {
			t.pages[refs[i]].page, err = decodePage(values[i])
		}
	}
	if err != nil {
		for _, ref := range refs {
			delete(t.pages, ref) // or they would pass for empty
		}
	}
	return err
}

// receipt returns what is known of a key.
func (t *txn) receipt(key keyRef) (receiptRecord, error) {
	if err := t.loadReceipts(key); err != nil {
		return receiptRecord{}, err
	}
	ref, slot := key.page()
	return t.pages[ref].at(slot), nil
}

// putReceipt changes a key's record, and adds the key to the index under its tag.
func (t *txn) putReceipt(key keyRef, r receiptRecord) error {
	old, err := t.receipt(key)
	if err != nil {
		return err
	}
	ref, slot := key.page()
	p := t.pages[ref]
	if slot >= len(p.page) {
		p.page = slices.Grow(p.page, pageSize-len(p.page))[:slot+1]
	}
	p.page[slot], p.changed = r, true
	if r.namesATag() && (!old.namesATag() || old.Tag != r.Tag) {
		t.indexTag(r.Tag, key)
	}
	return nil
}

// saveReceipts turns the changed pages into pending writes.
func (t *txn) saveReceipts() {
	for ref, p := range t.pages {
		if p.changed {
			t.Write(receiptPages, ref.key(), p.encode())
			p.changed = false
		}
	}
}

// eachReceipt visits the stored records of a range of pages, in order of batch and
// place. It skips keys of which nothing is known.
func (t *txn) eachReceipt(pages records.Range, visit func(keyRef, receiptRecord) error) error {
	return t.Scan(receiptPages, pages, func(key string, value []byte) error { return eachInPage(key, value, visit) })
}

func eachInPage(key string, value []byte, visit func(keyRef, receiptRecord) error) error {
	ref, ok := parsePageKey(key)
	if !ok {
		return damaged("a record of collection %s has no place", receiptPages)
	}
	p, err := decodePage(value)
	for slot := 0; slot < len(p) && err == nil; slot++ {
		if p[slot].Outcome != "" || p[slot].Revoked {
			err = visit(ref.keyAt(slot), p[slot])
		}
	}
	return err
}

// receiptsOf returns the records of some places of a batch. If places is nil, it
// returns all the batch's records.
func (t *txn) receiptsOf(batchNumber int, places []int) (map[int]receiptRecord, error) {
	found := make(map[int]receiptRecord, len(places))
	if places == nil {
		return found, t.eachReceipt(records.Under(records.Ordinal(batchNumber)), func(key keyRef, r receiptRecord) error {
			found[key.Place] = r
			return nil
		})
	}
	keys := keysAt(batchNumber, places)
	err := t.loadReceipts(keys...)
	for i := 0; i < len(keys) && err == nil; i++ {
		r, _ := t.receipt(keys[i]) // which is loaded
		if r.Outcome == "" && !r.Revoked {
			return nil, damaged("a record is missing from collection %s", receiptPages)
		}
		found[places[i]] = r
	}
	return found, err
}

func keysAt(batchNumber int, places []int) []keyRef {
	keys := make([]keyRef, len(places))
	for i, place := range places {
		keys[i] = keyRef{batchNumber, place}
	}
	return keys
}
