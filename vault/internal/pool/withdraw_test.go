package pool

import (
	"slices"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
)

func TestLocateFindsEachKeysLotAndPlace(t *testing.T) {
	f := newFixture(t)
	keys := slices.Concat(f.stock("acme", 2), f.add(Lot{Source: Generated, Rest: InUse, SharedBy: "doors"}, weak, 1))
	roomtest.WantEqual(t, "two keys", f.locate(keys[2], keys[1]), []StoredKey{{keys[2], 0, 2, 0, Generated, "doors"}, {keys[1], 1, 1, 1, "acme", ""}})
	roomtest.WantEqual(t, "no keys", f.locate(), nil)
	f.do(func(p Pools) error {
		roomtest.WantError(t, roomtest.ErrorOf(p.Locate(map[perm.Key]int{roomtest.Keys(0, 1)[0]: 0}, "")), storage.ErrDamaged, "in no lot")
		// The likely source comes first, so the newer lot is not needed.
		LotFiles.Put(p, 2, nil)
		return roomtest.ErrorOf(p.Locate(map[perm.Key]int{keys[0]: 0}, "acme"))
	})
}

func TestAWithdrawnKeyIsNeverIssued(t *testing.T) {
	f := newFixture(t)
	keys, inUse := f.stock("acme", 6, 1), f.add(Lot{Source: "acme", Rest: InUse}, weak, 1)
	f.take("acme", 1)
	withdrawn, issued := f.withdraw(Revoked, keys[4], keys[0], keys[1], inUse[0])
	roomtest.WantEqual(t, "withdrawn", withdrawn, 2)
	roomtest.WantEqual(t, "issued already", issued, []StoredKey{{Key: keys[0], Index: 1, lot: 1, Source: "acme"}})
	withdrawn, _ = f.withdraw(InUse, keys[4], keys[6])
	roomtest.WantEqual(t, "withdrawn later", withdrawn, 1)
	roomtest.WantEqual(t, "revoked in each lot", []int{f.lot(1).Revoked, f.lot(2).Revoked}, []int{2, 0})
	f.wantKeys(KeyCounts{Available: 3, Revoked: 2, InUse: 2})

	spans, _ := f.take("acme", 1)
	f.wantAt(spans, keys[2])
	f.wantKeys(KeyCounts{Available: 2, Revoked: 2, InUse: 2})
	spans, _ = f.take("acme", 2)
	roomtest.WantEqual(t, "the spans around a withdrawn key", spans, []Span{{1, 3, 1}, {1, 5, 1}})
	_, issued = f.withdraw(Revoked, keys[1])
	roomtest.WantEqual(t, "a key that issuing has skipped", issued, nil)
}

var standIn = roomtest.Keys(0, 1)[0]

// shrink prepares the first lot without some keys, of which some are on a blocklist.
func (f *fixture) shrink(leaving []perm.Key, blocked ...perm.Key) (s ShrunkLot) {
	f.t.Helper()
	l, found := f.lot(1), f.locate(leaving...)
	f.do(func(p Pools) (err error) {
		s, err = p.Shrink(l, found, func() perm.Key { return standIn }, func(keys []perm.Key) (indexes []int, _ error) {
			for i, k := range keys {
				if slices.Contains(blocked, k) {
					indexes = append(indexes, i)
				}
			}
			return indexes, nil
		})
		return err
	})
	return s
}

func (f *fixture) replace(shrunk ...ShrunkLot) (pooled int, err error) {
	err = f.try(func(p Pools) (err error) { pooled, err = p.ReplaceShrunk(shrunk); return err })
	return pooled, err
}

func TestShrinkingKeepsThePlacesOfIssuedKeys(t *testing.T) {
	f := newFixture(t)
	keys := f.stock("acme", 9)
	f.withdraw(Revoked, keys[2], keys[7])
	f.withdraw(InUse, keys[0], keys[4], keys[8])
	issued, _ := f.take("acme", 1)
	f.wantKeys(KeyCounts{Available: 3, Revoked: 2, InUse: 3})

	pooled, err := f.replace(f.shrink([]perm.Key{keys[0], keys[2], keys[3], keys[4]}, keys[2], keys[7]))
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the available keys that left", pooled, 1)
	roomtest.WantEqual(t, "the withdrawn places", f.lot(1).Withdrawn, []int{0, 4, 5})
	f.wantAt(issued, keys[1])
	f.wantAt([]Span{{1, 0, f.lot(1).Count}}, standIn, keys[1], keys[5], keys[6], keys[7], keys[8])
	f.wantKeys(KeyCounts{Available: 2, Revoked: 1, InUse: 2})
}

func TestShrinkingALotThatIsInNoPool(t *testing.T) {
	f := newFixture(t)
	keys := f.add(Lot{Source: "acme", Rest: Retired}, weak, 3)
	pooled, err := f.replace(f.shrink(keys[:2]))
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the available keys that left", pooled, 0)
	f.wantKeys(KeyCounts{Retired: 1})
}

func TestALotThatHasChangedSinceItWasShrunkIsNotReplaced(t *testing.T) {
	for _, change := range []func(*fixture, []perm.Key){
		func(f *fixture, _ []perm.Key) { f.take("acme", 1) },
		func(f *fixture, keys []perm.Key) { f.withdraw(InUse, keys[1]) },
		func(f *fixture, _ []perm.Key) {
			f.do(func(p Pools) error { return roomtest.ErrorOf(p.Empty(records.All, Retired)) })
		},
		func(f *fixture, keys []perm.Key) {
			roomtest.Must(t, roomtest.ErrorOf(f.replace(f.shrink(keys[1:2]))))
		},
	} {
		f := newFixture(t)
		keys := f.stock("acme", 3)
		shrunk := f.shrink(keys[2:])
		change(f, keys)
		roomtest.WantError(t, roomtest.ErrorOf(f.replace(shrunk)), refusal.ErrStale, "")
	}
}
