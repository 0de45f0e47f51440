package journal

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
	"provisioner/vault"
)

// State is how far a tag has come.
type State string

// The states. A tag that is Begun or Resetting may hold any mix of its keys and
// the factory's.
const (
	Begun      State = "begun"
	Programmed State = "programmed"
	Spoiled    State = "spoiled"
	Resetting  State = "resetting"
	Reset      State = "reset"
)

// transitions has, for each state, those that lead to it, and the receipt that the
// vault is then owed. A tag's keys are dead from the moment that its reset starts.
var transitions = map[State]struct {
	from    []State
	receipt vault.Outcome
}{
	Begun:      {[]State{"", Reset}, vault.Begun},
	Programmed: {[]State{Begun}, vault.Programmed},
	Spoiled:    {[]State{Begun}, vault.Spoiled},
	Resetting:  {[]State{Begun, Programmed, Spoiled}, vault.Reset},
	Reset:      {from: []State{Resetting}},
}

// Counts has the number of tags in each state.
type Counts struct {
	Begun      int `json:"begun"`
	Programmed int `json:"programmed"`
	Spoiled    int `json:"spoiled"`
	Resetting  int `json:"resetting"`
	Reset      int `json:"reset"`
}

func (c *Counts) add(s State, n int) {
	switch s {
	case Begun:
		c.Begun += n
	case Programmed:
		c.Programmed += n
	case Spoiled:
		c.Spoiled += n
	case Resetting:
		c.Resetting += n
	case Reset:
		c.Reset += n
	}
}

// Binding says which row a tag was given. A tag that the journal doesn't know has
// the zero Binding.
type Binding struct {
	TagID   string `json:"tag_id"`
	State   State  `json:"state"`
	Profile string `json:"profile,omitempty"`
	Batch   string `json:"batch"`
	Place   int    `json:"place"`
	// File and Line say where the keys of a named tag are. That is a later batch than its own if the row was repeated.
	File string `json:"file,omitempty"`
	Line int    `json:"line,omitempty"`
	// Label is what the encoder called the tag beside its id, if anything.
	Label string `json:"label,omitempty"`
	// Receipt is the number of the tag's latest receipt.
	Receipt int `json:"receipt"`
}

// KeyID returns the id of the tag's row.
func (b Binding) KeyID() string { return batch.KeyID(b.Batch, b.Place) }

// Lookup returns a tag's binding, however its id is spelt.
func (j *Journal) Lookup(tagID string) (Binding, error) {
	return view(j, func(r *records.Tx) (Binding, error) { return lookup(r, tagID) })
}

func lookup(r *records.Tx, tagID string) (Binding, error) {
	b, _, err := tags.Get(r, safetext.TagKey(tagID))
	return b, err
}

// ErrNoStock means that a batch has no row left.
var ErrNoStock = errors.New("the batch is no longer in stock")

// Bind gives a tag the next row of a batch, for good. Call it before any key of
// that row leaves the station.
func (j *Journal) Bind(tagID, batchID string) (b Binding, err error) {
	err = j.update(func(t *txn) error {
		s := t.stockOf(batchID)
		if s == nil {
			return ErrNoStock
		}
		b = Binding{TagID: tagID, Profile: s.Profile, Batch: batchID, Place: s.take()}
		t.forgetEmptyStock()
		return t.begin(&b)
	})
	return b, err
}

func (t *txn) begin(b *Binding) error {
	old, err := lookup(t.Tx, b.TagID)
	if err != nil {
		return err
	} else if old.State == Reset {
		replaced.Put(t, records.Ordinal(old.Receipt), old) // a restored vault must hear of that reset again
	}
	b.State = old.State
	t.head.Bound++
	return t.advance(b, Begun)
}

// Advance moves a tag that is bound to its next state.
func (j *Journal) Advance(tagID string, to State) error { return j.AdvanceLabelled(tagID, to, "") }

// AdvanceLabelled is [Journal.Advance] with a label, which all later receipts of the row have.
func (j *Journal) AdvanceLabelled(tagID string, to State, label string) error {
	return j.update(func(t *txn) error {
		b, err := lookup(t.Tx, tagID)
		if err != nil {
			return err
		}
		b.Label = cmp.Or(label, b.Label)
		if b.State == Begun {
			// The next receipt says all that this one does.
			if err := t.withdrawReceipt(b.Receipt); err != nil {
				return err
			}
		}
		return t.advance(&b, to)
	})
}

func (t *txn) advance(b *Binding, to State) error {
	transition := transitions[to]
	if !slices.Contains(transition.from, b.State) || b.Batch == "" {
		return fmt.Errorf("a tag can't go from %q to %q", b.State, to)
	}
	t.head.Tags.add(b.State, -1)
	t.head.Tags.add(to, 1)
	b.State = to
	if transition.receipt != "" {
		b.Receipt = t.queueReceipt(*b, transition.receipt)
	}
	key := safetext.TagKey(b.TagID)
	tags.Put(t, key, *b)
	if to == Begun || to == Resetting {
		unfinished.Put(t, key, b.TagID)
	} else {
		unfinished.Remove(t, key)
	}
	return nil
}

// Tags counts the tags in each state.
func (j *Journal) Tags() Counts { return j.current().Tags }
