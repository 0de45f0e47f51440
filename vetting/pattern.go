package vetting

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// hasPattern reports whether 32 or more bits of a key follow from its other
// bits by a simple rule. Each single comparison below holds for a random key
// with a chance of about 2^-32 at most. There are fewer than 1,700, so together they
// reject under 4 random keys in ten million.
func hasPattern(b [16]byte) bool {
	return hasEcho(b) || progressionBits(b) >= 32 || hasTwins(b) || hasLikeHalves(b)
}

// hasLikeHalves looks for halves that differ in 8 bits at most, or agree in 8 at
// most. A 3DES key whose halves differ only in their parity bits is a single DES key.
func hasLikeHalves(b [16]byte) bool {
	h := halves(b)
	differing := bits.OnesCount64(h[0] ^ h[1])
	return differing <= 8 || differing >= 64-8
}

// hasEcho looks for eight symbols that occur again: as they are or, further on,
// mirrored by bits, nibbles or bytes; either way perhaps complemented.
func hasEcho(b [16]byte) bool {
	const size = 8
	// fold gives a window and its complement the same value.
	fold := func(x uint32) uint32 { return x ^ uint32(int32(x)>>31) }

	var windows [32 - size + 1]uint32
	high, low := binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])
	for i := range windows {
		windows[i] = fold(uint32(high >> 32))
		high, low = high<<4|low>>60, low<<4
	}
	// A map of the earlier windows' hashes spares nearly all comparisons.
	var seen [64]uint64
	hash := func(x uint32) uint32 { return x * 0x9E3779B1 >> 20 }
	among := func(earlier []uint32, x uint32) bool {
		return seen[hash(x)/64]>>(hash(x)%64)&1 != 0 && slices.Contains(earlier, x)
	}
	for i, w := range windows {
		byBytes, apart := bits.ReverseBytes32(w), windows[:max(i+1-size, 0)]
		if among(windows[:i], w) || among(apart, fold(byBytes)) || among(apart, fold(bits.Reverse32(w))) ||
			among(apart, fold(byBytes&0x0F0F0F0F<<4|byBytes>>4&0x0F0F0F0F)) {
			return true
		}
		seen[hash(w)/64] |= 1 << (hash(w) % 64)
	}
	return false
}

// progressionBits measures the longest run of values that go up or down by a fixed
// stride: nibbles, every other nibble, bytes, and words of 2 or 4 bytes, aligned or
// not, in either byte order.
func progressionBits(b [16]byte) int {
	var values [32]uint32
	for i, x := range b {
		values[2*i], values[2*i+1] = uint32(x>>4), uint32(x&15)
	}
	most := max(progression(values[:], 4, 1), progression(values[:], 4, 2))
	for i, x := range b {
		values[i] = uint32(x)
	}
	most = max(most, progression(values[:len(b)], 8, 1))
	for _, size := range []int{2, 4} {
		for start := range size {
			var big, little [8]uint32
			words := (len(b) - start) / size
			for i, x := range b[start : start+words*size] {
				word, place := i>>(size/2), i&(size-1)
				big[word] = big[word]<<8 | uint32(x)
				little[word] |= uint32(x) << (8 * place)
			}
			most = max(most, progression(big[:words], 8*size, 1), progression(little[:words], 8*size, 1))
		}
	}
	return most
}

// progression returns the most bits' worth of neighbouring values that each continue
// the stride of the two values that stand gap and twice gap places before.
func progression(values []uint32, width, gap int) (most int) {
	predicted := 0
	for i := 2 * gap; i < len(values); i++ {
		predicted += width
		if (values[i]-2*values[i-gap]+values[i-2*gap])<<(32-width) != 0 {
			predicted = 0
		}
		most = max(most, predicted)
	}
	return most
}

// hasTwins looks for a key in which every nibble, byte or pair of bytes is
// followed by its copy, its complement or its mirror image: AABB…, ABBA….
func hasTwins(b [16]byte) bool {
	high, low := binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])
	// exchange swaps neighbouring units of 4, 8 or 16 bits.
	masks := [...]uint64{0x0F0F0F0F0F0F0F0F, 0x00FF00FF00FF00FF, 0x0000FFFF0000FFFF}
	exchange := func(x uint64, level int) uint64 {
		return x&masks[level]<<(4<<level) | x>>(4<<level)&masks[level]
	}
	for levels := 1; levels < 1<<len(masks); levels++ {
		h, l := high, low
		for level := range masks {
			if levels>>level&1 != 0 {
				h, l = exchange(h, level), exchange(l, level)
			}
		}
		if h == high && l == low || h == ^high && l == ^low {
			return true
		}
	}
	return false
}
