package predict

import (
	"iter"
	"math/rand/v2"
	"slices"
	"sync"
)

// family makes keys from a seed. It is a generator with its usual idioms, or a hash of a counter.
type family struct {
	cause Cause
	// keys yields the first n keys that a seed gives, in each idiom.
	keys func(seed uint32, n int) iter.Seq[block]
}

// catalogue lists the keys that a family makes from some seeds. It holds only
// a hash of each, so a match is checked by making the keys again.
type catalogue struct {
	family
	entries []entry
}

type entry struct {
	seed   uint32
	keys   int // in each idiom
	hashes []uint32
}

// seedList asks for the first keys of some seeds.
type seedList struct {
	seeds []uint32
	keys  int
}

func newCatalogue(f family, lists ...seedList) *catalogue {
	c := &catalogue{family: f}
	var hashes []uint32
	for _, l := range lists {
		for _, seed := range l.seeds {
			hashes = hashes[:0]
			for key := range f.keys(seed, l.keys) {
				hashes = append(hashes, hashOfBytes(key))
			}
			c.entries = append(c.entries, entry{seed, l.keys, slices.Clone(hashes)})
		}
	}
	return c
}

var byteHashes = func() (table [256]uint32) {
	source := rand.New(rand.NewPCG(1, 2)) // any fixed values will do
	for i := range table {
		table[i] = source.Uint32()
	}
	return table
}()

// hashOfBytes doesn't depend on the order of the bytes, so one entry serves every byte order.
func hashOfBytes(b block) (hash uint32) {
	for range 8 {
		hash += byteHashes[byte(b.hi)] + byteHashes[byte(b.lo)]
		b.hi, b.lo = b.hi>>8, b.lo>>8
	}
	return hash
}

// onFirstUse returns a function that makes some catalogues, side by side, when
// it is first called.
func onFirstUse(makers ...func() *catalogue) func() []*catalogue {
	return sync.OnceValue(func() []*catalogue {
		made := make([]*catalogue, len(makers))
		var making sync.WaitGroup
		for i, maker := range makers {
			making.Go(func() { made[i] = maker() })
		}
		making.Wait()
		return made
	})
}

// keysPerSeed is how many of a seed's keys are looked for once one has turned up.
const keysPerSeed = 64

// hitsOf returns the column's keys that a family makes from a seed.
func (c *column) hitsOf(f family, seed uint32) (hits []int32) {
	for key := range f.keys(seed, keysPerSeed) {
		if i, found := c.findInAnyOrder(key); found {
			hits = append(hits, i)
		}
	}
	return hits
}

// findListed looks for every listed key in the whole column, so it needs no order.
func (c *column) findListed(catalogues []*catalogue) (r result) {
	present := NewFilter(c.len() + 1<<12)
	for i := range c.len() {
		present.Add(uint64(hashOfBytes(c.key(i))))
	}
	for _, listed := range catalogues {
		for _, e := range listed.entries {
			for _, hash := range e.hashes {
				if present.MayHave(uint64(hash)) && c.hasListed(listed.family, e, hash) {
					r.add(listed.cause, c.hitsOf(listed.family, e.seed)...)
				}
			}
			if r.rejectsColumn() {
				return r
			}
		}
	}
	return r
}

// hasListed reports whether the column has the key behind one of an entry's hashes.
func (c *column) hasListed(f family, e entry, hash uint32) bool {
	for key := range f.keys(e.seed, e.keys) {
		if hashOfBytes(key) == hash {
			_, found := c.findInAnyOrder(key)
			return found
		}
	}
	return false
}

// seedsFrom returns every step-th seed in a range, without its end.
func seedsFrom(from, to, step uint32) (all []uint32) {
	for n := from; n < to; n += step {
		all = append(all, n)
	}
	return all
}
