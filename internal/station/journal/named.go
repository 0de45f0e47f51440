package journal

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
)

// A row for a named tag is no stock: it can go into that tag only. So it does no harm to use
// it again after the journal went back.

// namedState is the head's part for named tags.
type namedState struct {
	// Rows counts those that wait for their tags. Those of an earlier Round were dropped.
	Rows  int `json:"rows,omitempty"`
	Round int `json:"round,omitempty"`
	// Derived has the profiles that the vault issues only for named tags.
	Derived []string `json:"derived,omitempty"`
}

func (n namedState) prefix() string { return strconv.Itoa(n.Round) }

func (n namedState) key(kind Kind, tagID string) string {
	return n.prefix() + "/" + kind.Profile + "/" + kind.Source + "/" + safetext.TagKey(tagID)
}

// Derives reports whether a profile is known to have keys only for named tags.
func (j *Journal) Derives(profile string) bool {
	return slices.Contains(j.current().Named.Derived, profile)
}

// NoteDerives records that it has.
func (j *Journal) NoteDerives(profile string) error {
	return j.update(func(t *txn) error {
		t.noteDerives(profile)
		return nil
	})
}

func (t *txn) noteDerives(profile string) {
	if !slices.Contains(t.head.Named.Derived, profile) {
		t.head.Named.Derived = append(slices.Clip(t.head.Named.Derived), profile)
	}
}

// NamedRows counts the rows that wait for their tags.
func (j *Journal) NamedRows() int { return j.current().Named.Rows }

// OrderFor returns the waiting order for a list of tags, and records one if there is none.
func (j *Journal) OrderFor(kind Kind, tagIDs []string) (Order, error) {
	order := newOrder(kind, len(tagIDs))
	order.Tags = batch.DigestOfTags(tagIDs)
	for _, o := range j.current().Carried.Orders {
		if o.Kind == kind && o.Tags == order.Tags {
			return o, nil
		}
	}
	return order, j.place(order)
}

// addNamed keeps the rows of a batch for their tags, and returns how many. It leaves out
// one that its tag was bound to before: the vault has yet to hear what became of that.
func (t *txn) addNamed(order Order, m batch.Manifest, rows []batch.Row, unfit func(place int) bool) (added int, err error) {
	if slices.ContainsFunc(m.Slots(), func(s batch.Slot) bool { return s.Derive != "" }) {
		t.noteDerives(order.Profile)
	}
	for i, row := range rows {
		b := Binding{Profile: order.Profile, File: m.ID, Line: i + 1}
		b.Batch, b.Place = splitKeyID(row.ID)
		key := t.head.Named.key(order.Kind, row.TagID)
		old, err := lookup(t.Tx, row.TagID)
		if err != nil {
			return 0, err
		} else if unfit(i+1) || old.Batch == b.Batch && old.Place == b.Place {
			continue
		}
		if _, had, err := named.Get(t, key); err != nil {
			return 0, err
		} else if !had {
			t.head.Named.Rows++
		}
		named.Put(t, key, b)
		added++
	}
	return added, nil
}

func splitKeyID(id string) (batchID string, place int) {
	batchID, digits, _ := strings.Cut(id, "-")
	place, _ = strconv.Atoi(digits)
	return batchID, place
}

// NamedRow returns the row that waits for a tag, as the binding that it would be.
func (j *Journal) NamedRow(kind Kind, tagID string) (b Binding, found bool, err error) {
	if state := j.current().Named; state.Rows > 0 {
		b, err = view(j, func(r *records.Tx) (b Binding, err error) {
			b, found, err = named.Get(r, state.key(kind, tagID))
			return b, err
		})
	}
	return b, found, err
}

// BindNamed is [Journal.Bind] for the row that waits for a tag.
func (j *Journal) BindNamed(kind Kind, tagID string) (b Binding, err error) {
	err = j.update(func(t *txn) error {
		key := t.head.Named.key(kind, tagID)
		var found bool
		if b, found, err = named.Get(t, key); err != nil || !found {
			return cmp.Or(err, ErrNoStock)
		}
		named.Remove(t, key)
		t.head.Named.Rows--
		b.TagID = tagID
		return t.begin(&b)
	})
	return b, err
}

// DropNamed gives up the waiting rows that are unfit, and returns how many.
func (j *Journal) DropNamed(unfit func(Binding) bool) (dropped int, err error) {
	if j.NamedRows() == 0 {
		return 0, nil
	}
	err = j.update(func(t *txn) error {
		return named.Each(t, records.Under(t.head.Named.prefix()), func(key string, b Binding) error {
			if unfit(b) {
				named.Remove(t, key)
				t.head.Named.Rows--
				dropped++
			}
			return nil
		})
	})
	return dropped, err
}
