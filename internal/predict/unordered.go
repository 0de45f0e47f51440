package predict

import "slices"

// Two generators can be found in a file that was sorted or shuffled, since one key
// says enough about another to look it up.

// maxUnordered bounds the column, which these tests read once for each key that they try.
const maxUnordered = 1 << 15

func findUnordered(c *column) Cause {
	if c.len() > maxUnordered {
		return none
	}
	for _, p := range packings {
		s := stream{column: c, packing: p}
		if p.width == 32 && c.len() > 156 && c.holdsForTwo(32, s.twisterSuccessors()) {
			return mersenneTwister
		}
		if p.width <= 8 && c.holdsForTwo(6, s.hasGlibcPredecessor) {
			return glibcRand
		}
	}
	return none
}

// holdsForTwo reports whether a test holds for two of so many evenly spaced keys.
func (c *column) holdsForTwo(probes int, holds func(key int) bool) bool {
	held := 0
	for key := 0; key < c.len() && held < 2; key += max(c.len()/probes, 1) {
		if holds(key) {
			held++
		}
	}
	return held == 2
}

// twisterSuccessors returns a test for keys that are four outputs of the twister.
// Such a key, with the 99th key after it, gives 96 bits of the 156th.
func (s stream) twisterSuccessors() func(key int) bool {
	states, starts := make([][4]uint32, s.len()), NewFilter(s.len())
	for key := range states {
		for i := range 4 {
			states[key][i] = untemper(uint32(s.at(4*key + i)))
		}
		starts.Add(uint64(states[key][0])<<32 | uint64(states[key][1]))
	}
	return func(key int) bool {
		a := states[key]
		for _, b := range states {
			next := [3]uint32{nextWord(a[0], a[1], b[1]), nextWord(a[1], a[2], b[2]), nextWord(a[2], a[3], b[3])}
			if starts.MayHave(uint64(next[0])<<32|uint64(next[1])) &&
				slices.ContainsFunc(states, func(c [4]uint32) bool { return [3]uint32(c[:]) == next }) {
				return true
			}
		}
		return false
	}
}

func untemper(y uint32) uint32 {
	y ^= y >> 18
	y ^= y << 15 & 0xEFC60000
	x := y
	for range 4 {
		x = y ^ x<<7&0x9D2C5680
	}
	return x ^ x>>11 ^ x>>22
}

// hasGlibcPredecessor reports whether another key fits glibc's x[n] = x[n-3] + x[n-31]:
// its unit i+1 is this key's unit i minus unit i-3, allowing for a carry. That key was
// made two keys earlier for bytes, and one earlier for digits.
func (s stream) hasGlibcPredecessor(key int) bool {
	own := s.key(key).in(s.order)
	for other := range s.len() {
		earlier, i := s.key(other).in(s.order), 3
		for i+1 < s.perKey() && other != key &&
			(own.unit(i, s.width)-own.unit(i-3, s.width)-earlier.unit(i+1, s.width))%(1<<s.width) <= 1 {
			i++
		}
		if i+1 == s.perKey() {
			return true
		}
	}
	return false
}
