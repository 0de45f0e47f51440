package pool

import (
	"bytes"

	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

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

// Empty moves the available keys in a range of [Index] to another state, and counts them.
func (p Pools) Empty(keys records.Range, to RestState) (moved int, err error) {
	err = p.eachInPool(keys, func(l Lot) error {
		l.Rest = to
		p.SaveLot(l)
		moved += l.Remaining()
		return p.AddAvailable(l, -l.Remaining())
	})
	*CounterOf(&p.head.Keys, to) += moved
	return moved, err
}

// StoreLot stores a new lot under the next number, and returns that. It counts no key.
func (p Pools) StoreLot(l Lot, s keyring.SealedLot) int {
	p.head.Lots++
	l.Number, l.Count = p.head.Lots, s.Count
	p.SaveLot(l)
	LotFiles.Put(p, l.Number, s.File)
	return l.Number
}

// AddLots stores new lots with the source and state of l, and counts their keys.
func (p Pools) AddLots(l Lot, policy vetting.Policy, sealed []keyring.SealedLot) error {
	l.Policy, l.Horizon = policy.Name, policy.Horizon
	if err := p.changeSource(l.Source, func(s *SourceRecord) { l.Grade = s.gradeOf(policy) }); err != nil {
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

// KeysOf returns the keys of some spans, in order.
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
