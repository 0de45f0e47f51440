package ledger_test

import (
	"testing"

	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

func TestIssuedKeysAreNamedByTheirRows(t *testing.T) {
	f, theirs := newFixture(t), roomtest.Keys(3, 6)
	plain, door, last, imported := f.Issue("a", "", 2), f.Issue("a", "door", 3), f.Issue("b", "", 2), f.importTags(theirs)
	suspects := []pool.StoredKey{{Key: theirs[2], Index: 7}, {Key: theirs[3], Index: 6}, {Key: f.shared, Index: 8}}
	wanted := map[perm.Key]int{f.keys[9]: 0, f.keys[1]: 1, f.keys[2]: 2, f.keys[4]: 3, f.keys[7]: 4, f.keys[10]: 5}
	issued := stacktest.Get(f.Stack, func(r stacktest.Rooms) ([]pool.StoredKey, error) { return r.Pools.Locate(wanted, "") })
	name := func(issued, suspects []pool.StoredKey) []ledger.IssuedKey {
		return stacktest.Get(f.Stack, func(r stacktest.Rooms) ([]ledger.IssuedKey, error) { return r.Batches.NameIssued(issued, suspects) })
	}
	want := []ledger.IssuedKey{{0, id(last, 2)}, {1, id(plain, 2)}, {2, id(door, 1)}, {3, id(door, 2)}, {4, id(door, 3)}, {6, id(imported, 2)}, {7, id(imported, 1)}}
	roomtest.WantEqual(t, "both kinds", name(issued, suspects), want)
	roomtest.WantEqual(t, "the stations' keys", name(issued, nil), want[:5])
	roomtest.WantEqual(t, "the imported keys", name(nil, suspects), want[5:])
}
