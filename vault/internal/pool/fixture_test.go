package pool

import (
	"errors"
	"slices"
	"testing"

	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

var (
	weak   = vetting.Policy{Name: "weak", Bits: perm.Bits128, Horizon: 10}
	strong = vetting.Policy{Name: "strong", Bits: perm.Bits128, Horizon: 20}
)

// fixture is one process of a vault that has only pools.
type fixture struct {
	*roomtest.Store
	t       *testing.T
	head    Totals
	process Process
	seed    byte
}

func newFixture(t *testing.T) *fixture { return &fixture{Store: roomtest.New(t), t: t} }

func (f *fixture) try(change func(Pools) error) error {
	head := f.head
	err := f.Try(func(sc *scope.Scope) error { return change(Open(sc, &head, &f.process)) })
	if err == nil {
		f.head = head
	}
	return err
}

func (f *fixture) do(change func(Pools) error) {
	f.t.Helper()
	roomtest.Must(f.t, f.try(change))
}

// add stores a lot like l for each size, and returns their keys.
func (f *fixture) add(l Lot, policy vetting.Policy, sizes ...int) (all []perm.Key) {
	f.t.Helper()
	var lots []keyring.SealedLot
	for _, size := range sizes {
		f.seed++
		keys := roomtest.Keys(f.seed, size)
		sealed, err := f.Keyring.SealLots(keys)
		roomtest.Must(f.t, err)
		lots, all = append(lots, sealed...), append(all, keys...)
	}
	f.do(func(p Pools) error {
		p.Prints = p.Keyring.SortedFingerprints(all)
		return p.AddLots(l, policy, lots)
	})
	return all
}

// stock adds available keys that passed the weak policy.
func (f *fixture) stock(source string, sizes ...int) []perm.Key {
	f.t.Helper()
	return f.add(Lot{Source: source, Rest: Available}, weak, sizes...)
}

func (f *fixture) take(source string, count int) (spans []Span, passed []vetting.Policy) {
	f.t.Helper()
	f.do(func(p Pools) (err error) { spans, passed, err = p.Take(source, count); return err })
	return spans, passed
}

func (f *fixture) refusalToTake(source string, count int) error {
	return f.try(func(p Pools) error { _, _, err := p.Take(source, count); return err })
}

// wantAt checks which keys some spans have.
func (f *fixture) wantAt(spans []Span, want ...perm.Key) {
	f.t.Helper()
	f.do(func(p Pools) error {
		got, err := p.KeysOf(spans)
		if !slices.Equal(got, want) {
			f.t.Errorf("%v has other keys than the %d that it should", spans, len(want))
		}
		return err
	})
}

func (f *fixture) lot(number int) (l Lot) {
	f.t.Helper()
	f.do(func(p Pools) (err error) { l, _, err = Lots.Get(p, records.Ordinal(number)); return err })
	return l
}

func (f *fixture) source(name string) (s SourceRecord) {
	f.t.Helper()
	f.do(func(p Pools) (err error) { s, err = Sources.Need(p, name); return err })
	return s
}

// locate returns where some keys are, in their order.
func (f *fixture) locate(keys ...perm.Key) (found []StoredKey) {
	f.t.Helper()
	wanted := map[perm.Key]int{}
	for i, k := range keys {
		wanted[k] = i
	}
	f.do(func(p Pools) (err error) { found, err = p.Locate(wanted, ""); return err })
	slices.SortFunc(found, func(a, b StoredKey) int { return a.Index - b.Index })
	return found
}

func (f *fixture) withdraw(to RestState, keys ...perm.Key) (withdrawn int, issued []StoredKey) {
	f.t.Helper()
	found := f.locate(keys...)
	f.do(func(p Pools) (err error) { withdrawn, issued, err = p.Withdraw(found, to); return err })
	return withdrawn, issued
}

// wantKeys checks the head's counts, and that the index, the sources and their grades agree with them.
func (f *fixture) wantKeys(want KeyCounts) {
	f.t.Helper()
	roomtest.WantEqual(f.t, "the counts", f.head.Keys, want)
	f.do(func(p Pools) error {
		var inLots, inSources, inGrades int
		err := errors.Join(
			p.eachInPool(records.All, func(l Lot) error { inLots += l.Remaining(); return nil }),
			Sources.Each(p, records.All, func(_ string, s SourceRecord) error {
				inSources += s.Available
				for _, g := range s.Grades {
					inGrades += g.Available
				}
				return nil
			}))
		roomtest.WantEqual(f.t, "available in lots, sources and grades", []int{inLots, inSources, inGrades}, slices.Repeat([]int{p.Available()}, 3))
		return err
	})
}
