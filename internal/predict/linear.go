package predict

import (
	"math/bits"
)

const (
	// shortRegister is enough bits to learn a state of 1,024 bits from.
	shortRegister = 2*1024 + 160
	// longRegister is enough for 19,937 bits. That takes 400 times as long, so it
	// is tried only once, on digits and on bytes.
	longRegister = 2*19937 + 160
)

// findXorshift learns a recurrence from one bit of each unit, and tries it on whole
// units. In a generator that only shifts and XORs, every bit follows the same one.
func findXorshift(c *column) Cause {
	for _, p := range unitPackings {
		if (stream{column: c, packing: p}).provesRegister(shortRegister) {
			return xorshift
		}
	}
	for _, p := range packings {
		if p.width != 64 {
			continue
		}
		if (stream{c, p, unscrambleXoshiro}).provesRegister(shortRegister) {
			return xorshift
		}
		for _, unmix := range []func(uint64) uint64{unmixSplitMix, unmixMurmur} {
			if c.proves(recurrence{{0, 1}, {1, -2}, {2, 1}}.on(stream{c, p, unmix}, 0)) {
				return splitMix
			}
		}
	}
	return none
}

func findLongRegister(c *column) Cause {
	for _, width := range []int{4, 8} {
		s := stream{column: c, packing: packing{width, asWritten}}
		if c.len() > s.keysFor(longRegister) && s.provesRegisterAt(0, longRegister) {
			return unknownLinear
		}
	}
	return none
}

func (s stream) provesRegister(n int) bool {
	for _, from := range s.learningStarts(2 * s.keysFor(n)) {
		if s.provesRegisterAt(from, n) {
			return true
		}
	}
	return false
}

func (s stream) provesRegisterAt(from, n int) bool {
	units := s.units(from, n)
	lags, length := shortestRegister(len(units), func(i int) uint64 { return units[i] >> 2 })
	// The recurrence depends only on the first 2 × length bits, and any bits have
	// one of half their length. It is evidence only if more bits follow it.
	return length > 0 && 2*length+8 <= len(units) && s.provesLearnt(from, s.keysFor(2*length), s.xorRelation(lags))
}

// unscrambleXoshiro undoes the output function of xoshiro256** and xoroshiro128**,
// rotl(state × 5, 7) × 9. .NET has used it since version 6, and so does Lua.
func unscrambleXoshiro(x uint64) uint64 {
	const inverseOf9, inverseOf5 = 0x8E38E38E38E38E39, 0xCCCCCCCCCCCCCCCD
	return bits.RotateLeft64(x*inverseOf9, -7) * inverseOf5
}

// unmixSplitMix and unmixMurmur undo the two output functions of SplitMix, which
// hide a counter. The constants are the inverses of its multipliers.
func unmixSplitMix(x uint64) uint64 {
	x = (x ^ x>>31 ^ x>>62) * 0x319642B2D24D8EC3
	x = (x ^ x>>27 ^ x>>54) * 0x96DE1B173F119089
	return x ^ x>>30 ^ x>>60
}

func unmixMurmur(x uint64) uint64 {
	x = (x ^ x>>33) * 0x9CB4B2F8129337DB
	x = (x ^ x>>33) * 0x4F74430C22A54005
	return x ^ x>>33
}

// findLinearSuccessor learns whether each key, or a part of it, is a linear
// function of the key before. That is so for shifted and rotated keys, and for
// any linear generator with a state of 128 bits or less, in any packing.
func findLinearSuccessor(c *column) Cause {
	const pairs = 256 + 24
	if c.len() < pairs {
		return none
	}
	for _, from := range c.learningStarts(2 * pairs) {
		// Differences from the first pair cancel a constant.
		pair := func(key int) (block, block) { return c.key(key - 1).xor(c.key(from)), c.key(key).xor(c.key(from + 1)) }
		var seen span
		for key := from + 1; key < from+pairs; key++ {
			seen.add(pair(key))
		}
		if c.provesLearnt(from, pairs, relation{bits: float64(128 - seen.freedom), holds: func(key int) bool { return seen.has(pair(key)) }}) {
			return followsPrevious
		}
	}
	return none
}

// The middle bits of a key, from the 44th to the 83rd, are the same in a sorted
// file as in any other, from whichever end it was sorted. And any one bit is fair
// in keys that were vetted, as the bias rules treat all symbols alike. So a test
// of one middle bit pays no price, and can do with one bit of evidence from a key.
const firstMiddleBit, middleBits = 44, 40

// findLinearBit looks for one bit that follows a recurrence from key to key. The
// lowest bit does so in generators that end with a sum or a product, such as
// xorshift128+ and xorshift64*, whatever else the script draws between two keys.
func findLinearBit(c *column) Cause {
	n := min(c.len(), shortRegister)
	for _, from := range c.learningStarts(n) {
		for place := firstMiddleBit; place < firstMiddleBit+middleBits; place++ {
			bit := func(i int) uint64 { return c.key(from+i).unit(place, 1) }
			// At most 2^(2 × length + 1) sequences have a recurrence that short.
			if _, length := shortestRegister(n, bit); n-2*length-1 >= proof && !isCounterBit(n, length, bit) {
				return unknownLinear
			}
		}
	}
	return none
}

// isCounterBit reports whether a bit is stuck, or repeats with a power of two as
// its period. One such bit is a small flaw, and other tests count how many there are.
func isCounterBit(n, length int, bit func(i int) uint64) bool {
	period := 1 << bits.Len(uint(max(length-1, 0)))
	for i := period + length; i < n; i++ {
		if bit(i) != bit(i-period) {
			return false
		}
	}
	return true
}
