package predict

import (
	"math/bits"
	"slices"
)

// shortestRegister returns the shortest linear recurrence over GF(2) that a
// sequence of n bits satisfies, by Berlekamp and Massey's algorithm. The bits that
// are lags places back XOR to zero. The first lag is 0, and none is above length.
func shortestRegister(n int, bit func(i int) uint64) (lags []int, length int) {
	words := n/64 + 3
	// The sequence is stored newest first, so that it lines up with the lags.
	history := make([]uint64, words+1)
	for i := range n {
		history[(n-1-i)/64] |= bit(i) & 1 << ((n - 1 - i) % 64)
	}
	// It is kept at every shift too, which takes that work out of the inner loop.
	var shifted [64][]uint64
	for shift := range shifted {
		shifted[shift] = make([]uint64, words)
		for w := range words {
			shifted[shift][w] = history[w]>>shift | history[w+1]<<1<<(63-shift)
		}
	}
	current, previous, spare := make([]uint64, words), make([]uint64, words), make([]uint64, words)
	current[0], previous[0] = 1, 1
	previousLength, changedAt := 0, -1
	for i := range n {
		if !oddProduct(current[:length/64+1], shifted[(n-1-i)%64][(n-1-i)/64:]) {
			continue
		}
		grows := 2*length <= i
		if grows {
			copy(spare, current[:length/64+1])
		}
		addShifted(current[(i-changedAt)/64:], previous[:previousLength/64+1], (i-changedAt)%64)
		if grows {
			previous, spare = spare, previous
			previousLength, length, changedAt = length, i+1-length, i
		}
	}
	for lag := range length + 1 {
		if current[lag/64]>>(lag%64)&1 != 0 {
			lags = append(lags, lag)
		}
	}
	return lags, length
}

// oddProduct reports whether a and the start of b have an odd number of bits in common.
func oddProduct(a, b []uint64) bool {
	var sum uint64
	for ; len(a) >= 4 && len(b) >= 4; a, b = a[4:], b[4:] {
		sum ^= a[0]&b[0] ^ a[1]&b[1] ^ (a[2]&b[2] ^ a[3]&b[3])
	}
	for w, x := range a {
		sum ^= x & b[w]
	}
	return bits.OnesCount64(sum)%2 != 0
}

// addShifted XORs the words of from, moved up by under 64 bits, into to.
func addShifted(to, from []uint64, shift int) {
	var carry uint64
	factor, head := uint64(1)<<shift, to[:len(from)]
	for w, x := range from {
		high, low := bits.Mul64(x, factor) // quicker than two shifts by a variable
		head[w] ^= low | carry
		carry = high
	}
	to[len(from)] ^= carry
}

// xorRelation returns the relation that the units at some lags XOR to zero.
func (s stream) xorRelation(lags []int) relation {
	return s.unitRelation(slices.Max(lags), float64(min(s.width, 64)), func(n int) bool {
		var sum uint64
		for _, lag := range lags {
			sum ^= s.at(n - lag)
		}
		return sum == 0
	})
}

// span is the linear span of some pairs of blocks, over GF(2). The left block of a
// pair is what is given, and the right one what may follow from it.
type span struct {
	// Each basis is indexed by the leading bit. Pairs whose left block is zero
	// are in free.
	given [128]struct{ left, right block }
	free  [128]block
	// freedom counts the pairs in free: how many bits of a right block stay open
	// once the left is known.
	freedom int
}

func leadingBit(b block) int {
	if b.hi != 0 {
		return bits.LeadingZeros64(b.hi)
	}
	return 64 + bits.LeadingZeros64(b.lo)
}

// eliminate takes out of a pair what the span has of its left block.
func (s *span) eliminate(left, right block) (block, block) {
	for left != (block{}) {
		row := &s.given[leadingBit(left)]
		if row.left == (block{}) {
			break
		}
		left, right = left.xor(row.left), right.xor(row.right)
	}
	return left, right
}

// remainder returns a pair of zeros for a pair that is in the span.
func (s *span) remainder(left, right block) (block, block) {
	left, right = s.eliminate(left, right)
	for left == (block{}) && right != (block{}) && s.free[leadingBit(right)] != (block{}) {
		right = right.xor(s.free[leadingBit(right)])
	}
	return left, right
}

func (s *span) has(left, right block) bool {
	left, right = s.remainder(left, right)
	return left.or(right) == block{}
}

func (s *span) add(left, right block) {
	switch left, right := s.remainder(left, right); {
	case left != block{}:
		s.given[leadingBit(left)].left, s.given[leadingBit(left)].right = left, right
	case right != block{}:
		s.free[leadingBit(right)] = right
		s.freedom++
	}
}

// dependency is a set of up to 192 forms that XOR to zero, with a bit for each.
type dependency [3]uint64

// members yields the numbers of the forms, rising.
func (d dependency) members(yield func(int) bool) {
	for word, left := range d {
		for ; left != 0; left &= left - 1 {
			if !yield(64*word + bits.TrailingZeros64(left)) {
				return
			}
		}
	}
}

// dependencies returns the first count dependencies, at most 64, among the forms 0, 1, 2 and so on.
// Each ends with a later form than the one before.
func dependencies(count int, form func(n int) block) []dependency {
	var solved [128]struct {
		form block
		from dependency
	}
	found := make([]dependency, 0, count)
	for n := 0; len(found) < count; n++ {
		var start dependency
		start[n/64] = 1 << (n % 64)
		rest, a, b, c := form(n), start[0], start[1], start[2]
		for rest != (block{}) {
			row := &solved[leadingBit(rest)]
			if row.form == (block{}) {
				row.form, row.from = rest, dependency{a, b, c}
				break
			}
			rest, a, b, c = rest.xor(row.form), a^row.from[0], b^row.from[1], c^row.from[2]
		}
		if rest == (block{}) {
			found = append(found, dependency{a, b, c})
		}
	}
	return found
}
