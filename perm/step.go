package perm

// Step is a rule that derives k(i+1) from k(i).
//
// Both rules split a key into L, the symbols at even places, and R, those at
// odd places. L' is L after swapping places i and R[i] for i = 0…S-1, and R' is
// R after swapping places i and L[i].
type Step int

const (
	// NoShuffle is the step that tags use: the next key is L' followed by R'.
	NoShuffle Step = iota
	// Original interleaves L' and R'. Nearly every key soon repeats under it.
	Original
)

// Next returns the session key that follows k.
func (step Step) Next(k Key) Key {
	return step.next(k.state(), uint(k.width.Symbols())).key(k.width)
}

// state is a key's first and last S symbols, a nibble each, with the last
// symbol of each half in the lowest nibble.
type state struct{ front, back uint64 }

func (step Step) next(k state, s uint) state {
	half := 2 * s & 63 // the bits in S/2 symbols
	left := gather(k.front>>4)<<half | gather(k.back>>4)
	right := gather(k.front)<<half | gather(k.back)

	// Place i sits at bit 4(S-1-i), which is 4i XOR last.
	last := 4 * (s - 1)
	l, r := left, right
	for at := int(last); at >= 0; at -= 4 {
		here := uint(at) & 63
		l = swap(l, here, uint(right>>here&15)<<2^last)
		r = swap(r, here, uint(left>>here&15)<<2^last)
	}

	if step == NoShuffle {
		return state{l, r}
	}
	low := uint64(1)<<half - 1
	return state{spread(l>>half)<<4 | spread(r>>half), spread(l&low)<<4 | spread(r&low)}
}

// swap exchanges the nibbles of x at bits i and j.
func swap(x uint64, i, j uint) uint64 {
	i, j = i&63, j&63
	d := (x>>i ^ x>>j) & 15
	return x ^ d<<i ^ d<<j
}

// gather packs the low nibble of each byte of x into 32 bits.
func gather(x uint64) uint64 {
	x &= 0x0F0F0F0F0F0F0F0F
	x = (x | x>>4) & 0x00FF00FF00FF00FF
	x = (x | x>>8) & 0x0000FFFF0000FFFF
	return (x | x>>16) & 0xFFFFFFFF
}

// spread undoes gather.
func spread(x uint64) uint64 {
	x = (x | x<<16) & 0x0000FFFF0000FFFF
	x = (x | x<<8) & 0x00FF00FF00FF00FF
	return (x | x<<4) & 0x0F0F0F0F0F0F0F0F
}
