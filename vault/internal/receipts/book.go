package receipts

import (
	"slices"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// Pages is the collection of receipts, by batch number/page. See page.go for its records.
const Pages = "receipt_pages"

// Book is the receipts within one transaction. It keeps the pages that it has read, so
// call [Book.Save] before the commit.
type Book struct {
	*scope.Scope
	pages map[PageRef]*openPage
	tags  *tagLookups
}

// Open opens the receipts for a transaction.
func Open(s *scope.Scope) *Book {
	return &Book{Scope: s, pages: map[PageRef]*openPage{}}
}

// openPage is a page of receipts that a transaction has read, and may have changed.
type openPage struct {
	page
	changed bool
}

// Load reads the pages of some keys in one round trip.
func (b *Book) Load(keys ...KeyRef) error {
	var refs []PageRef
	var names []string
	for _, key := range keys {
		if ref, _ := key.Page(); b.pages[ref] == nil {
			b.pages[ref] = &openPage{}
			refs, names = append(refs, ref), append(names, ref.key())
		}
	}
	if len(refs) == 0 {
		return nil
	}
	values, err := b.Fetch(Pages, names)
	for i := 0; i < len(refs) && err == nil; i++ {
		if values[i] != nil {
			b.pages[refs[i]].page, err = decodePage(values[i])
		}
	}
	if err != nil {
		for _, ref := range refs {
			delete(b.pages, ref) // or they would pass for empty
		}
	}
	return err
}

// Get returns what is known of a key.
func (b *Book) Get(key KeyRef) (Record, error) {
	if err := b.Load(key); err != nil {
		return Record{}, err
	}
	ref, slot := key.Page()
	return b.pages[ref].at(slot), nil
}

// Put changes a key's record, and adds the key to the index under its tag and its label.
func (b *Book) Put(key KeyRef, r Record) error {
	old, err := b.Get(key)
	if err != nil {
		return err
	}
	ref, slot := key.Page()
	p := b.pages[ref]
	if slot >= len(p.page) {
		p.page = slices.Grow(p.page, PageSize-len(p.page))[:slot+1]
	}
	p.page[slot], p.changed = r, true
	if r.NamesATag() && (!old.NamesATag() || old.Tag != r.Tag) {
		b.indexTag(r.Tag, key)
	}
	if r.Label != "" && r.Label != old.Label {
		b.indexTag(LabelTerm(r.Label), key)
	}
	return nil
}

// Save turns the changed pages into pending writes. A nil book has none.
func (b *Book) Save() {
	if b == nil {
		return
	}
	for ref, p := range b.pages {
		if p.changed {
			b.Write(Pages, ref.key(), p.encode())
			p.changed = false
		}
	}
}

// Each visits the stored records of a range of pages, in order of batch and
// place. It skips keys of which nothing is known.
func (b *Book) Each(pages records.Range, visit func(KeyRef, Record) error) error {
	return b.Scan(Pages, pages, func(key string, value []byte) error { return eachInPage(key, value, visit) })
}

// EachAfter is [Book.Each] for the rest of one batch.
func (b *Book) EachAfter(last KeyRef, visit func(KeyRef, Record) error) error {
	pages := records.Under(records.Ordinal(last.Batch))
	if first := last.Place / PageSize; first > 0 {
		pages.After = PageRef{last.Batch, first - 1}.key()
	}
	return b.Each(pages, func(key KeyRef, r Record) error {
		if key.Place <= last.Place {
			return nil
		}
		return visit(key, r)
	})
}

// eachInPage visits the records of a stored page that say anything.
func eachInPage(key string, value []byte, visit func(KeyRef, Record) error) error {
	ref, ok := parsePageKey(key)
	if !ok {
		return refusal.Damaged("a record of collection %s has no place", Pages)
	}
	p, err := decodePage(value)
	for slot := 0; slot < len(p) && err == nil; slot++ {
		if p[slot].Outcome != "" || p[slot].Revoked {
			err = visit(ref.keyAt(slot), p[slot])
		}
	}
	return err
}

// OfBatch returns the records of some places of a batch. If places is nil, it
// returns all the batch's records.
func (b *Book) OfBatch(batchNumber int, places []int) (map[int]Record, error) {
	found := make(map[int]Record, len(places))
	if places == nil {
		return found, b.Each(records.Under(records.Ordinal(batchNumber)), func(key KeyRef, r Record) error {
			found[key.Place] = r
			return nil
		})
	}
	keys := KeysAt(batchNumber, places)
	err := b.Load(keys...)
	for i := 0; i < len(keys) && err == nil; i++ {
		r, _ := b.Get(keys[i]) // which is loaded
		if r.Outcome == "" && !r.Revoked {
			return nil, refusal.Damaged("a record is missing from collection %s", Pages)
		}
		found[places[i]] = r
	}
	return found, err
}

// ForgetReads drops what has been read, so that reading every receipt takes little memory.
func (b *Book) ForgetReads() {
	clear(b.pages)
	b.tags = nil
}
