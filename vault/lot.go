package vault

import (
	"bytes"
	"slices"

	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vetting"
)

// lot describes an age file of keys from one source and policy. A key's place is
// its index in the file. Keys are issued in order, so Next alone says which are
// gone.
type lot struct {
	Number  int    `json:"number"`
	Source  string `json:"source"`
	Policy  string `json:"policy"`
	Horizon int    `json:"horizon"`
	Grade   int    `json:"grade,omitempty"` // an index into its source's grades
	Count   int    `json:"count"`
	// Next is the place where issuing goes on. Every key before it was issued or
	// withdrawn. It only grows.
	Next int `json:"next"`
	// Rest is the state of the keys from Next on.
	Rest restState `json:"rest"`
	// Withdrawn lists, in order, the places of keys that were taken out of the pool
	// one by one. Revoked is how many of those count as revoked; the others count
	// as in use.
	Withdrawn []int `json:"withdrawn,omitempty"`
	Revoked   int   `json:"revoked,omitempty"`
	// SharedBy names the profile whose shared keys these are, if they are.
	SharedBy string `json:"shared_by,omitempty"`
	// Refilled means that a server's refill drew the keys: see refill.go.
	Refilled bool `json:"refilled,omitempty"`
}

// restState is the state of keys that were never issued.
type restState string

const (
	available restState = "available"
	retired   restState = "retired"
	revoked   restState = "revoked"
	inUse     restState = "in_use"
)

// of returns the counter for a state.
func (c *KeyCounts) of(state restState) *int {
	switch state {
	case retired:
		return &c.Retired
	case revoked:
		return &c.Revoked
	case inUse:
		return &c.InUse
	}
	return &c.Available
}

func (l *lot) isWithdrawn(place int) bool {
	_, found := slices.BinarySearch(l.Withdrawn, place)
	return found
}

// remaining returns the number of keys in the state Rest.
func (l *lot) remaining() int {
	passed, _ := slices.BinarySearch(l.Withdrawn, l.Next)
	return l.Count - l.Next - (len(l.Withdrawn) - passed)
}

func (l *lot) inPool() bool { return l.Rest == available && l.remaining() > 0 }

func gradeKey(source string, grade int) string { return source + "/" + records.Ordinal(grade) }

func (l *lot) poolKey() string { return gradeKey(l.Source, l.Grade) + "/" + records.Ordinal(l.Number) }

// saveLot stores a lot, and lists it in the pool only while it has available
// keys.
func (t *txn) saveLot(l lot) {
	lots.Put(t, records.Ordinal(l.Number), l)
	if l.inPool() {
		pool.Put(t, l.poolKey(), l.Number)
	} else {
		pool.Remove(t, l.poolKey())
	}
}

// eachInPool visits the lots that have available keys, in order of source, then
// grade, then oldest first.
func (t *txn) eachInPool(keys records.Range, visit func(lot) error) error {
	return pool.Each(t, keys, func(_ string, number int) error {
		l, err := lots.Need(t, records.Ordinal(number))
		if err != nil {
			return err
		}
		if !l.inPool() {
			return damaged("the pool lists lot %d, which has no available key", number)
		}
		return visit(l)
	})
}

// emptyPool moves the available keys of some sources to another state.
func (t *txn) emptyPool(keys records.Range, to restState) (moved int, err error) {
	err = t.eachInPool(keys, func(l lot) error {
		l.Rest = to
		t.saveLot(l)
		moved += l.remaining()
		return t.addAvailable(l, -l.remaining())
	})
	*t.head.Keys.of(to) += moved
	return moved, err
}

// addLots stores new lots with the source and state of l, and counts their keys.
func (t *txn) addLots(l lot, policy vetting.Policy, sealed []keyring.SealedLot) error {
	l.Policy, l.Horizon = policy.Name, policy.Horizon
	if err := t.changeSource(l.Source, func(s *sourceRecord) { l.Grade = s.gradeOf(policy) }); err != nil {
		return err
	}
	total := 0
	for _, s := range sealed {
		t.head.Lots++
		l.Number, l.Count = t.head.Lots, s.Count
		t.saveLot(l)
		lotFiles.Put(t, l.Number, s.File)
		total += s.Count
	}
	if l.Rest == available {
		return t.addAvailable(l, total)
	}
	*t.head.Keys.of(l.Rest) += total
	return nil
}

// openedLot caches a decrypted lot, because consecutive small batches come from
// the same one.
type openedLot struct {
	file []byte
	keys []perm.Key
}

// lotKeys returns a lot's keys, which the caller must not change.
func (t *txn) lotKeys(number int) ([]perm.Key, error) {
	file, err := lotFiles.Need(t, number)
	if err != nil {
		return nil, err
	}
	if last := t.vault.lastLot.Load(); last != nil && bytes.Equal(last.file, file) {
		return last.keys, nil
	}
	keys, err := t.Keyring.OpenLot(file)
	if err == nil {
		t.vault.lastLot.Store(&openedLot{file, keys})
	}
	return keys, err
}

// span is a range of consecutive keys in a lot.
type span struct {
	Lot   int `json:"lot"`
	From  int `json:"from"`
	Count int `json:"count"`
}

func (t *txn) keysOf(spans []span) (keys []perm.Key, err error) {
	for _, s := range spans {
		all, err := t.lotKeys(s.Lot)
		if err != nil {
			return nil, err
		}
		if s.From+s.Count > len(all) {
			return nil, damaged("lot %d is shorter than its record says", s.Lot)
		}
		keys = append(keys, all[s.From:s.From+s.Count]...)
	}
	return keys, nil
}

// take advances Next over up to want keys, skipping withdrawn ones, and returns
// where they are.
func (l *lot) take(want int) (spans []span, taken int) {
	for ; taken < want && l.Next < l.Count; l.Next++ {
		if l.isWithdrawn(l.Next) {
			continue
		}
		if last := len(spans) - 1; last < 0 || spans[last].From+spans[last].Count != l.Next {
			spans = append(spans, span{Lot: l.Number, From: l.Next})
		}
		spans[len(spans)-1].Count++
		taken++
	}
	return spans, taken
}
