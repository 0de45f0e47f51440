package blocklist

import (
	"slices"
	"sync/atomic"
	"time"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// The collections, each with its key.
const (
	Records records.Collection[Blocklist] = "blocklists"      // list number
	Files   records.Files                 = "blocklist_files" // list number → sorted fingerprints
)

// Collections lists what a backup must copy of this part.
var Collections = []string{string(Records), string(Files)}

// Version is the blocklists' part of the head.
type Version struct {
	Blocklists int `json:"blocklists,omitempty"`
	// BlocklistStamp gets a new random value whenever a blocklist is added, which
	// tells every replica that its [Cache] is out of date.
	BlocklistStamp string `json:"blocklist_stamp,omitempty"`
}

// Cache keeps the lists in a process's memory.
type Cache struct{ set atomic.Pointer[blockSet] }

// Lists is the blocklists within one transaction.
type Lists struct {
	*scope.Scope
	head  *Version
	cache *Cache
}

// Open opens the lists for a transaction.
func Open(s *scope.Scope, head *Version, cache *Cache) Lists {
	return Lists{s, head, cache}
}

// Blocklist describes a list of keys that the vault refuses for good. The vault
// stores only their fingerprints, which match each key in any byte order.
type Blocklist struct {
	Number int       `json:"number"`
	Name   string    `json:"name"`
	Keys   int       `json:"keys" doc:"Those that no earlier list had."`
	Added  time.Time `json:"added"`
	By     string    `json:"by"`
}

// maxBlocked limits the keys on all blocklists together, because every replica
// keeps 16 bytes in memory for each.
const maxBlocked = 4_000_000

// blockSet holds the fingerprints on all blocklists. It is current as long as its
// stamp equals the head's BlocklistStamp.
type blockSet struct {
	stamp  string
	sorted []storage.Fingerprint
}

func (s *blockSet) has(f storage.Fingerprint) bool {
	_, found := slices.BinarySearchFunc(s.sorted, f, storage.Fingerprint.Compare)
	return found
}

// current returns the cached set, or reads the lists again if one was added.
func (l Lists) current() (*blockSet, error) {
	if cached := l.cache.set.Load(); cached != nil && cached.stamp == l.head.BlocklistStamp {
		return cached, nil
	}
	set := &blockSet{stamp: l.head.BlocklistStamp}
	for number := 1; number <= l.head.Blocklists; number++ {
		file, err := Files.Need(l, number)
		if err != nil {
			return nil, err
		}
		for f := range slices.Chunk(file, len(storage.Fingerprint{})) {
			set.sorted = append(set.sorted, storage.Fingerprint(f))
		}
	}
	slices.SortFunc(set.sorted, storage.Fingerprint.Compare)
	l.cache.set.Store(set)
	return set, nil
}

// Among returns the indexes of the keys that are on a list.
func (l Lists) Among(keys []perm.Key) (indexes []int, err error) {
	if l.head.Blocklists == 0 {
		return nil, nil
	}
	set, err := l.current()
	if err != nil {
		return nil, err
	}
	for i, f := range l.Keyring.BlockPrints(keys) {
		if set.has(f) {
			indexes = append(indexes, i)
		}
	}
	return indexes, nil
}

// Unblocked returns, end to end, the fingerprints of the keys that no list has yet.
func (l Lists) Unblocked(keys []perm.Key) (file []byte, err error) {
	set, err := l.current()
	if err != nil {
		return nil, err
	}
	fresh, _, _ := keyring.Rank(slices.DeleteFunc(l.Keyring.BlockPrints(keys), set.has))
	if len(set.sorted)+len(fresh) > maxBlocked {
		return nil, refusal.New(refusal.ErrInvalid, "a vault's blocklists hold at most %d keys: import a larger list with --in-use", maxBlocked)
	}
	for _, f := range fresh {
		file = append(file, f[:]...)
	}
	return file, nil
}

// Add stores what [Lists.Unblocked] returned as a list, unless that is empty,
// and returns its length.
func (l Lists) Add(name string, file []byte) int {
	keys := len(file) / len(storage.Fingerprint{})
	if keys > 0 {
		l.head.Blocklists++
		l.head.BlocklistStamp = scope.RandomText(10)
		Records.Put(l, records.Ordinal(l.head.Blocklists), Blocklist{l.head.Blocklists, name, keys, l.Now, l.Actor})
		Files.Put(l, l.head.Blocklists, file)
	}
	return keys
}

// Stamp changes whenever a list is added.
func (l Lists) Stamp() string { return l.head.BlocklistStamp }
