package blocklist

import (
	"slices"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
)

// replica is one process of a vault that has only blocklists.
type replica struct {
	*roomtest.Store
	head  *Version
	cache *Cache
}

func newReplica(t *testing.T) replica { return replica{roomtest.New(t), &Version{}, &Cache{}} }

// block adds a list, and returns how many of its keys were new.
func (r replica) block(keys ...perm.Key) (added int, err error) {
	err = r.Try(func(sc *scope.Scope) error {
		lists := Open(sc, r.head, r.cache)
		file, err := lists.Unblocked(keys)
		added = lists.Add("leak", file)
		return err
	})
	return added, err
}

func (r replica) among(keys ...perm.Key) (indexes []int) {
	r.Do(func(sc *scope.Scope) (err error) {
		indexes, err = Open(sc, r.head, r.cache).Among(keys)
		return err
	})
	return indexes
}

func TestAListHasOnlyTheKeysThatNoEarlierOneHad(t *testing.T) {
	r, keys := newReplica(t), roomtest.Keys(1, 9)
	roomtest.WantEqual(t, "without a list", r.among(keys...), nil)
	for _, c := range []struct {
		keys         []perm.Key
		added, lists int
	}{{[]perm.Key{keys[1], keys[2], keys[1]}, 2, 1}, {keys[1:3], 0, 1}, {keys[2:8], 5, 2}} {
		stamp := r.head.BlocklistStamp
		added, err := r.block(c.keys...)
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "keys and lists", []int{added, r.head.Blocklists}, []int{c.added, c.lists})
		roomtest.WantEqual(t, "the stamp changed", Open(nil, r.head, nil).Stamp() != stamp, added > 0)
	}
	roomtest.WantEqual(t, "the blocked keys", r.among(keys...), []int{1, 2, 3, 4, 5, 6, 7})
	r.Do(func(sc *scope.Scope) error {
		second, err := Records.Need(sc, records.Ordinal(2))
		roomtest.WantEqual(t, "the second list", second, Blocklist{Number: 2, Name: "leak", Keys: 5, Added: r.Now, By: "root"})
		return err
	})
}

func TestAKeyIsBlockedInAnotherByteOrder(t *testing.T) {
	r, key := newReplica(t), roomtest.Keys(1, 1)[0]
	roomtest.Must(t, roomtest.ErrorOf(r.block(key)))
	reversed := key.RevealBytes()
	slices.Reverse(reversed[:])
	roomtest.WantEqual(t, "the blocked keys", r.among(perm.NewKey(reversed)), []int{0})
}

func TestAReplicaReadsTheListsAgainOnlyWhenOneIsAdded(t *testing.T) {
	r, keys := newReplica(t), roomtest.Keys(1, 3)
	other := replica{r.Store, r.head, &Cache{}}
	for i, want := range [][]int{{0}, {0, 1}} {
		roomtest.Must(t, roomtest.ErrorOf(other.block(keys[i])))
		roomtest.WantEqual(t, "the blocked keys", r.among(keys...), want)
	}
	r.Do(func(sc *scope.Scope) error {
		Files.Put(sc, 2, nil)
		roomtest.WantError(t, roomtest.ErrorOf(Open(sc, r.head, &Cache{}).Among(keys)), storage.ErrDamaged, "blocklist_files")
		roomtest.WantError(t, roomtest.ErrorOf(Open(sc, r.head, &Cache{}).Unblocked(keys)), storage.ErrDamaged, "blocklist_files")
		return nil
	})
	roomtest.WantEqual(t, "from the cache", r.among(keys...), []int{0, 1})
}

func TestAllListsTogetherAreBounded(t *testing.T) {
	r, keys := newReplica(t), roomtest.Keys(1, 2)
	r.cache.set.Store(&blockSet{sorted: make([]storage.Fingerprint, maxBlocked-1)})
	roomtest.WantError(t, roomtest.ErrorOf(r.block(keys...)), refusal.ErrInvalid, "at most")
	added, err := r.block(keys[0])
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the last key that fits", added, 1)
}
