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

// provesScatteredTwister looks for three neighbouring outputs of the twister in one key, which with
// two in another give two in a third. So it needs no order, and the script may make any number
// of other calls between keys, as Python's randint does.
func (s stream) provesScatteredTwister() bool {
	const (
		placesBits = 4.2 // for the 2 × 3 × 3 places of the outputs in their keys
		patience   = 8   // keys without a match
	)
	gain := 64 - placesBits - 3*s.price()
	if s.len() > maxUnordered || s.len() < 100 {
		return false
	}
	pair := func(a, b uint32) uint64 { return uint64(a)<<32 | uint64(b) }
	states, pairs := make([][4]uint32, s.len()), NewFilter(3*s.len())
	swapped := NewFilter(3 * s.len()) // of the pairs the other way round, to spare most searches
	for key := range states {
		ordered := s.key(key).in(s.order)
		for i := range 4 {
			states[key][i] = untemper(uint32(ordered.unit(i, 32)))
		}
		for i := range 3 {
			pairs.Add(pair(states[key][i], states[key][i+1]))
			swapped.Add(pair(states[key][i+1], states[key][i]))
		}
	}
	// A key counts once, so that the matches are independent.
	used := map[int]bool{}
	matches := func(first int) bool {
		a := states[first]
		for i := range 2 {
			own := pair(nextWord(a[i], a[i+1], 0), nextWord(a[i+1], a[i+2], 0))
			for second, b := range states {
				for j := range 3 {
					next := own ^ pair(b[j], b[j+1])
					if !pairs.MayHave(next) || !swapped.MayHave(next<<32|next>>32) {
						continue
					}
					third := slices.IndexFunc(states, func(c [4]uint32) bool {
						return next == pair(c[0], c[1]) || next == pair(c[1], c[2]) || next == pair(c[2], c[3])
					})
					if third >= 0 && first != second && second != third && third != first && !used[first] && !used[second] && !used[third] {
						used[first], used[second], used[third] = true, true, true
						return true
					}
				}
			}
		}
		return false
	}
	var evidence float64
	for key, left := 0, s.tries(patience); key < s.len() && left > 0 && evidence < proof; key, left = key+1, left-1 {
		if matches(key) {
			evidence, left = evidence+gain, 8*patience
		}
	}
	return evidence >= proof
}
