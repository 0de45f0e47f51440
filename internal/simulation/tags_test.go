package simulation

import (
	"fmt"
	"time"

	"provisioner/batch"
	"provisioner/perm"
	"provisioner/vault"
)

// goods is the truth about batches and tags.
type goods struct {
	issued  []*issue
	batches map[string]*issue
	tags    []*tag
	written []*row
	rows    map[string]*row
	// holders has the row in which each key of a tag's own was first written.
	holders map[perm.Key]*row
	// generated has the random bytes that `generate` has drawn.
	generated []byte
	// sent has, by key id, what backends have got.
	sent map[string][]disclosure
	// named has the tags of derived profiles, by UID.
	named map[string]*tag
}

func newGoods() goods {
	return goods{batches: map[string]*issue{}, rows: map[string]*row{}, holders: map[perm.Key]*row{}, sent: map[string][]disclosure{}, named: map[string]*tag{}}
}

// issue is a batch, and the circumstances in which it left the vault.
type issue struct {
	batch.Manifest
	// answerable means that the vault claimed to be sound, and was not blind.
	answerable bool
	past       past
	signer     string
	// known is since when the vault has had it. It is zero while the batch may be lost.
	known time.Time
	// orphaned means that its station can't hand it back, and repeated that another
	// batch has one of its keys.
	orphaned, repeated bool
}

func (b *issue) profile() string {
	if b.Profile == nil {
		return ""
	}
	return b.Profile.Name
}

type tag struct {
	id string
	// rows has all that it was ever given. It holds the last, unless it is blank.
	rows  []*row
	blank bool
	// unfinished is the line that it must come back to, if it was torn there.
	unfinished *line
	naming
}

func (t *tag) last() *row { return t.rows[len(t.rows)-1] }

// row is the keys that one tag was given.
type row struct {
	batch.Row
	batch *issue
	tag   *tag
	// outcome is what its station should report, and changed is since when.
	outcome vault.Outcome
	changed time.Time
	// heard is since when the vault has had that receipt. It is zero while it may not.
	heard time.Time
	// forgotten means that the journal went back to before the change.
	forgotten bool
	// resetTried means that the station may have declared the keys dead, even if it
	// never reached the tag.
	resetTried bool
	// ids has the tag id that the reader should have, and then any that an admin has
	// tried to give it without an answer.
	ids []string
}

func (r *row) become(outcome vault.Outcome) {
	if r.outcome != outcome {
		r.outcome, r.changed, r.heard, r.forgotten = outcome, time.Now(), time.Time{}, false
	}
}

func (w *world) newTag() *tag {
	t := &tag{id: w.name("tag"), blank: true}
	w.goods.tags = append(w.goods.tags, t)
	return t
}

// write is the one place where keys reach a tag.
func (w *world) write(t *tag, m batch.Manifest, keys batch.Row) *row {
	t.blank = false
	w.judgeDerivation(t, m, keys)
	if r := w.goods.rows[keys.ID]; r != nil && r.tag == t {
		return r
	}
	r := &row{Row: keys, batch: w.batchOf(keys, m), tag: t, ids: []string{t.id}}
	r.become(vault.Begun)
	t.rows, w.goods.written, w.goods.rows[keys.ID] = append(t.rows, r), append(w.goods.written, r), r
	w.tally["tags written"]++
	for i, slot := range m.Slots() {
		key := keys.Keys[i]
		if blocked, is := w.admin.blocked[key]; is && r.batch.answerable && r.batch.Created.After(blocked) {
			w.fail("a blocklisted key is issued", fmt.Sprintf("%s has it in slot %s of %s", t.id, slot.Name, keys.ID))
		}
		switch first := w.goods.holders[key]; {
		case slot.Shared:
		case first == nil:
			w.goods.holders[key] = r
		case slot.Derive != "" && first.tag == t:
		case w.excusesRepeat(key, first, r):
			first.batch.repeated, r.batch.repeated = true, true
		default:
			w.fail("a key from source "+m.Source+" is in two tags", fmt.Sprintf("%s has it as %s from %s, and %s as %s from %s",
				first.tag.id, first.ID, clock(first.batch.Created), t.id, keys.ID, clock(m.Created)))
		}
	}
	return r
}
