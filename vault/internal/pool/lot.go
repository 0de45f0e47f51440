package pool

import (
	"bytes"
	"slices"

	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

// Lot describes an age file of keys from one source and policy. A key's place is
// its index in the file. Keys are issued in order, so Next alone says which are
// gone.
type Lot struct {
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
	Available restState = "available"
	Retired   restState = "retired"
	Revoked   restState = "revoked"
	InUse     restState = "in_use"
)

func (l *Lot) IsWithdrawn(place int) bool {
	_, found := slices.BinarySearch(l.Withdrawn, place)
	return found
}

// Remaining returns the number of keys in the state Rest.
func (l *Lot) Remaining() int {
	passed, _ := slices.BinarySearch(l.Withdrawn, l.Next)
	return l.Count - l.Next - (len(l.Withdrawn) - passed)
}

func (l *Lot) InPool() bool { return l.Rest == Available && l.Remaining() > 0 }

func GradeKey(source string, grade int) string { return source + "/" + records.Ordinal(grade) }

func (l *Lot) PoolKey() string { return GradeKey(l.Source, l.Grade) + "/" + records.Ordinal(l.Number) }

// SaveLot stores a lot, and lists it in the pool only while it has available
// keys.
func (p Pools) SaveLot(l Lot) {
	Lots.Put(p, records.Ordinal(l.Number), l)
	if l.InPool() {
		Index.Put(p, l.PoolKey(), l.Number)
	} else {
		Index.Remove(p, l.PoolKey())
	}
}

// eachInPool visits the lots that have available keys, in order of source, then
// grade, then oldest first.
func (p Pools) eachInPool(keys records.Range, visit func(Lot) error) error {
	return Index.Each(p, keys, func(_ string, number int) error {
		l, err := Lots.Need(p, records.Ordinal(number))
		if err != nil {
			return err
		}
		if !l.InPool() {
			return refusal.Damaged("the pool lists lot %d, which has no available key", number)
		}
		return visit(l)
	})
}

// Empty moves the available keys of some sources to another state.
func (p Pools) Empty(keys records.Range, to restState) (moved int, err error) {
	err = p.eachInPool(keys, func(l Lot) error {
		l.Rest = to
		p.SaveLot(l)
		moved += l.Remaining()
		return p.AddAvailable(l, -l.Remaining())
	})
	*CounterOf(&p.head.Keys, to) += moved
	return moved, err
}

// AddLots stores new lots with the source and state of l, and counts their keys.
func (p Pools) AddLots(l Lot, policy vetting.Policy, sealed []keyring.SealedLot) error {
	l.Policy, l.Horizon = policy.Name, policy.Horizon
	if err := p.ChangeSource(l.Source, func(s *SourceRecord) { l.Grade = s.gradeOf(policy) }); err != nil {
		return err
	}
	total := 0
	for _, s := range sealed {
		p.StoreLot(l, s)
		total += s.Count
	}
	if l.Rest == Available {
		return p.AddAvailable(l, total)
	}
	*CounterOf(&p.head.Keys, l.Rest) += total
	return nil
}

// openedLot caches a decrypted lot, because consecutive small batches come from
// the same one.
type openedLot struct {
	file []byte
	keys []perm.Key
}

// LotKeys returns a lot's keys, which the caller must not change.
func (p Pools) LotKeys(number int) ([]perm.Key, error) {
	file, err := LotFiles.Need(p, number)
	if err != nil {
		return nil, err
	}
	if last := p.process.lastLot.Load(); last != nil && bytes.Equal(last.file, file) {
		return last.keys, nil
	}
	keys, err := p.Keyring.OpenLot(file)
	if err == nil {
		p.process.lastLot.Store(&openedLot{file, keys})
	}
	return keys, err
}

// Span is a range of consecutive keys in a lot.
type Span struct {
	Lot   int `json:"lot"`
	From  int `json:"from"`
	Count int `json:"count"`
}

func (p Pools) KeysOf(spans []Span) (keys []perm.Key, err error) {
	for _, s := range spans {
		all, err := p.LotKeys(s.Lot)
		if err != nil {
			return nil, err
		}
		if s.From+s.Count > len(all) {
			return nil, refusal.Damaged("lot %d is shorter than its record says", s.Lot)
		}
		keys = append(keys, all[s.From:s.From+s.Count]...)
	}
	return keys, nil
}

// Take advances Next over up to want keys, skipping withdrawn ones, and returns
// where they are.
func (l *Lot) Take(want int) (spans []Span, taken int) {
	for ; taken < want && l.Next < l.Count; l.Next++ {
		if l.IsWithdrawn(l.Next) {
			continue
		}
		if last := len(spans) - 1; last < 0 || spans[last].From+spans[last].Count != l.Next {
			spans = append(spans, Span{Lot: l.Number, From: l.Next})
		}
		spans[len(spans)-1].Count++
		taken++
	}
	return spans, taken
}
