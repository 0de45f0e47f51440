package bolt

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
	"slices"

	"go.etcd.io/bbolt"

	"provisioner/internal/storage"
)

// The fingerprints and the links are each a buffered trie of 16-byte entries, for
// which this file uses the type of a fingerprint.
//
// A B-tree of random keys rewrites a page for nearly every insert once it is
// much larger than a transaction. Here each node is one record, a sorted array
// of fingerprints that start with the node's prefix. New fingerprints join the
// root. A node that overflows is emptied into its four children, so a write
// always moves hundreds of fingerprints, and the cost of one grows with the
// logarithm of the set. A lookup visits one node on each level, without copying it.
//
// A node's record is its array, then the CRC-32C of that. An emptied node keeps
// its record, so where there is none there are no descendants.
const (
	entrySize = len(storage.Fingerprint{})
	crcSize   = 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// node identifies a node of the trie: a 1 bit, followed by the bits of its
// prefix. That numbering makes siblings, which are written together, neighbours
// in the file.
type node uint64

const root node = 1

// maxPrefixBits is the depth at which a node grows instead of being emptied. Only
// thousands of links from one hash reach it, and no split could part those.
const maxPrefixBits = 40

func (n node) key() []byte { return binary.BigEndian.AppendUint64(nil, uint64(n)) }

func (n node) prefixBits() int { return bits.Len64(uint64(n)) - 1 }

// capacity returns how many fingerprints a node holds: 1,024 to 3,071, by a hash
// of its number. Nodes fill at the same rate, so with equal capacities a whole
// level would overflow in one transaction.
func (n node) capacity() int { return 1024 + int(uint64(n)*0x9E3779B97F4A7C15>>53) }

// split divides sorted among n's four children, and calls visit with the range
// for each child that gets any.
func (n node) split(sorted []storage.Fingerprint, visit func(child node, from, to int) error) error {
	childOf := func(f *storage.Fingerprint) node { return n<<2 | node(f.High()<<n.prefixBits()>>62) }
	for from := 0; from < len(sorted); {
		child, to := childOf(&sorted[from]), from+1
		for to < len(sorted) && childOf(&sorted[to]) == child {
			to++
		}
		if err := visit(child, from, to); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// array is a node's sorted fingerprints.
type array []byte

func (a array) len() int { return len(a) / entrySize }

func (a array) at(i int) *storage.Fingerprint { return (*storage.Fingerprint)(a[i*entrySize:]) }

// find returns the index where f is, or where it would be inserted.
func (a array) find(f *storage.Fingerprint, prefixBits int) int {
	if a.len() == 0 {
		return 0
	}
	return a.searchFrom(a.improve(a.estimate(f, prefixBits), f, prefixBits), f)
}

// estimate guesses f's index from the bits after the prefix, since entries are nearly uniform.
func (a array) estimate(f *storage.Fingerprint, prefixBits int) int {
	i, _ := bits.Mul64(f.High()<<prefixBits, uint64(a.len()))
	return int(i)
}

// improve corrects a guess of f's index by the entry that is there.
func (a array) improve(guess int, f *storage.Fingerprint, prefixBits int) int {
	off := a.estimate(f, prefixBits) - a.estimate(a.at(guess), prefixBits)
	return min(max(guess+off, 0), a.len()-1)
}

// searchFrom finds f's index by searching outwards from a guess, in growing steps.
func (a array) searchFrom(guess int, f *storage.Fingerprint) int {
	n := a.len()
	before := func(i int) bool {
		e := a.at(i)
		return e.High() < f.High() || e.High() == f.High() && e.Compare(*f) < 0
	}
	// The index is in (low, high].
	low, high := guess-1, guess
	for step := 2; high < n && before(high); step *= 2 {
		low, high = high, min(high+step, n)
	}
	for step := 2; low >= 0 && !before(low); step *= 2 {
		low, high = max(low-step, -1), low
	}
	for high-low > 1 {
		if middle := (low + high) / 2; before(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// checked verifies a node's checksum, and returns its array.
func (t txn) checked(record []byte) (array, error) {
	if record == nil {
		return nil, nil
	}
	end := len(record) - crcSize
	if end%entrySize != 0 || crc32.Checksum(record[:end], castagnoli) != binary.BigEndian.Uint32(record[end:]) {
		return nil, t.path.damaged("has a broken node in an index")
	}
	return record[:end], nil
}

// insert adds fingerprints to n. If they don't fit, it moves them and all of n's
// own down to its children.
func (t txn) insert(b *bbolt.Bucket, n node, sorted []storage.Fingerprint) error {
	record := b.Get(n.key())
	old, err := t.checked(record)
	if err != nil {
		return err
	}
	var kept array
	if old.len()+len(sorted) <= n.capacity() || n.prefixBits() == maxPrefixBits {
		kept = merge(old, sorted, n.prefixBits())
	} else {
		if old.len() > 0 {
			sorted = merge(old, sorted, n.prefixBits()).fingerprints()
		}
		err := n.split(sorted, func(child node, from, to int) error { return t.insert(b, child, sorted[from:to]) })
		if err != nil || len(record) == crcSize {
			return err
		}
	}
	return n.put(b, kept)
}

// put makes a the node's array. It appends the checksum to a.
func (n node) put(b *bbolt.Bucket, a array) error {
	return b.Put(n.key(), binary.BigEndian.AppendUint32(a, crc32.Checksum(a, castagnoli)))
}

// remove takes fingerprints out of n and its descendants. It rewrites only the
// nodes that had one, and bbolt uses their old pages again.
func (t txn) remove(b *bbolt.Bucket, n node, sorted []storage.Fingerprint) error {
	record := b.Get(n.key())
	old, err := t.checked(record)
	if err != nil || record == nil {
		return err
	}
	if kept := without(old, sorted); kept.len() < old.len() {
		if err := n.put(b, kept); err != nil {
			return err
		}
	}
	if n.prefixBits() == maxPrefixBits {
		return nil
	}
	return n.split(sorted, func(child node, from, to int) error { return t.remove(b, child, sorted[from:to]) })
}

// without returns a new array with the fingerprints of old that are not in sorted.
func without(old array, sorted []storage.Fingerprint) array {
	kept := make(array, 0, len(old)+crcSize)
	for i := range old.len() {
		if _, found := slices.BinarySearchFunc(sorted, *old.at(i), storage.Fingerprint.Compare); !found {
			kept = append(kept, old.at(i)[:]...)
		}
	}
	return kept
}

// merge returns a new array with the fingerprints of old and sorted, in order.
func merge(old array, sorted []storage.Fingerprint, prefixBits int) array {
	merged := make(array, 0, len(old)+len(sorted)*entrySize+crcSize)
	copied := 0
	for i := range sorted {
		at := old.find(&sorted[i], prefixBits)
		merged = append(append(merged, old[copied:at*entrySize]...), sorted[i][:]...)
		copied = at * entrySize
	}
	return append(merged, old[copied:]...)
}

func (a array) fingerprints() []storage.Fingerprint {
	all := make([]storage.Fingerprint, a.len())
	for i := range all {
		all[i] = *a.at(i)
	}
	return all
}

// count reads a whole trie, and fails if it is damaged.
func (t txn) count(collection string) (count int, err error) {
	err = t.in(collection, func(b *bbolt.Bucket) error {
		return b.ForEach(func(_, record []byte) error {
			a, err := t.checked(record)
			if !slices.IsSortedFunc(a.fingerprints(), storage.Fingerprint.Compare) {
				return t.path.damaged("has an unsorted node in an index")
			}
			count += a.len()
			return err
		})
	})
	return count, err
}
