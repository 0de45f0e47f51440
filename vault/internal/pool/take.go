package pool

import (
	"provisioner/internal/advice"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

// Take moves count keys out of a pool, and returns the policies that they passed.
func (p Pools) Take(source string, count int) (spans []Span, passed []vetting.Policy, err error) {
	p.process.Refill.noteDemand(source, count)
	src, found, err := Sources.Get(p, source)
	switch {
	case err != nil:
		return nil, nil, err
	case !found && source != Generated:
		return nil, nil, advice.With(refusal.New(refusal.ErrNotFound, "no keys were imported under the source %s. If the name is right", source), advice.AddKeys)
	case p.process.Public(src).Available < count:
		return nil, nil, p.poolShort(source, src, count)
	}
	want := count
	for i, g := range src.Grades {
		if want == 0 || g.Available == 0 || !p.process.Issuable(source, g) {
			continue
		}
		passed = append(passed, g.Rules)
		err := p.eachInPool(records.Under(GradeKey(source, i)), func(l Lot) error {
			taken, n := l.Take(want)
			spans, want = append(spans, taken...), want-n
			p.SaveLot(l)
			src.addAvailable(p.head, l, -n)
			if want > 0 {
				return nil
			}
			return records.ErrEnough
		})
		if err != nil {
			return nil, nil, err
		}
	}
	if want > 0 {
		return nil, nil, refusal.Damaged("the pool of source %s has fewer keys than its counter says", source)
	}
	Sources.Put(p, source, src)
	return spans, passed, nil
}

func (p Pools) poolShort(source string, src SourceRecord, count int) error {
	issuable, which := p.process.Public(src).Available, ""
	if issuable < src.Available {
		which = " that meet this server's policy"
	}
	err := advice.With(refusal.New(refusal.ErrPoolShort, "the pool of source %s has %d keys%s, fewer than %d, and none was issued. If that lasts",
		source, issuable, which, count), advice.AddKeys)
	if source == Generated && p.Alarmed() == nil {
		return &shortage{err, count}
	}
	return err
}
