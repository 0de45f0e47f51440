package predict

import (
	"math"
	"slices"
)

// findAnyLCG looks for a linear congruential generator with unknown constants, by
// Stern's method. Any such generator has a short list of small weights whose sum
// over neighbouring states is zero. Over units, which are a part of each state,
// that sum is nearly zero. Lattice reduction finds the weights from a few sums.
func findAnyLCG(c *column) Cause {
	for _, p := range packings {
		s := stream{column: c, packing: p}
		taps, sums := 14, 8
		if p.width <= 8 {
			taps, sums = 20, 28
		}
		keys := s.keysFor(taps + sums)
		if c.len() < max(2*keys, 24) || !p.isCommon() {
			continue
		}
		for _, from := range c.slowStarts(2*keys + 24) {
			r := s.shortestRecurrence(from, taps, sums)
			if len(r) > 1 && c.provesLearnt(from, keys, r.on(s, s.slackOf(r))) {
				return unknownLCG
			}
		}
	}
	return none
}

// droppedBits is how many of a wide unit's low bits the lattice does without,
// since each bit makes it slower.
func (s stream) droppedBits() int { return max(s.usableBits()-(16+s.width/4), 0) }

// slackOf returns 3.5 standard deviations of the error that truncated units put into a sum.
func (s stream) slackOf(r recurrence) int64 {
	var squares float64
	for _, t := range r {
		squares += float64(t.weight) * float64(t.weight)
	}
	return int64(min(math.Ldexp(math.Sqrt(squares)+1, s.droppedBits()), 1<<61))
}

// shortestRecurrence returns small weights for so many neighbouring units, whose
// sums at so many places are small too. The weights add up to zero, which cancels
// the generator's increment.
func (s stream) shortestRecurrence(from, taps, sums int) (r recurrence) {
	const balance = 3 // a sum's error is about a third of the weights' length
	units, base := s.units(from, taps+sums), int64(1)<<(s.usableBits()-s.droppedBits())
	var basis [][]int64
	for i := range sums {
		wrap := make([]int64, taps+sums)
		wrap[taps+i] = balance * base
		basis = append(basis, wrap)
	}
	for j := range taps - 1 {
		pair := make([]int64, taps+sums)
		pair[j], pair[j+1] = 1, -1
		for i := range sums {
			pair[taps+i] = balance * (int64(units[i+j]>>s.droppedBits()-units[i+j+1]>>s.droppedBits()) & (base - 1))
		}
		basis = append(basis, pair)
	}

	newest := -1
	for _, vector := range reduce(basis).basis {
		for j, weight := range slices.Backward(vector[:taps]) {
			if weight != 0 {
				newest = max(newest, j)
				r = append(r, tap{newest - j, weight})
			}
		}
		if r != nil {
			break
		}
	}
	if r != nil && r[0].weight < 0 {
		for i := range r {
			r[i].weight = -r[i].weight
		}
	}
	return r
}
