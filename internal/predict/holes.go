package predict

import (
	"math"
	"math/bits"
)

// These tests find the lagged generators and the twister in a stream with holes.

// spacedStreams returns the column under the common packings. One of several
// columns is only read forwards, to save time.
func (c *column) spacedStreams() (streams []stream) {
	directions := []*column{c}
	if c.slots == nil && c.perRow == 1 && !c.oneOfSeveral {
		directions = c.bothDirections()
	}
	for _, c := range directions {
		for _, p := range packings {
			if p.isCommon() && p.width <= 64 {
				streams = append(streams, stream{column: c, packing: p})
			}
		}
	}
	return streams
}

// tries returns how many places a test tries, of so many in a file's only column, read forwards.
func (c *column) tries(places int) int {
	if c.oneOfSeveral || c.backwards {
		return max(places/4, 1)
	}
	return places
}

func findLaggedWithHoles(c *column) Cause {
	for _, s := range c.spacedStreams() {
		for _, named := range namedRecurrences {
			if named.buffer > 0 && s.packing != (packing{8, asWritten}) {
				continue
			}
			for _, sums := range named.checksOn(s) {
				if s.provesWithExtraCalls(sums, named.buffer) || s.provesWithLostRows(sums.taps, s.tries(6), sums.with) {
					return named.cause
				}
			}
		}
	}
	return none
}

// checksOn returns the checks that a recurrence's sum is nearly zero: those of
// [recurrence.on] and [recurrence.modulo255].
func (r recurrence) checksOn(s stream) []check {
	sum := func(units *[maxTaps]uint64) (sum int64) {
		for i, t := range r {
			sum += t.weight * int64(units[i])
		}
		return sum
	}
	slack, usable := r.carry(), s.usableBits()
	plain, modular := float64(usable)-math.Log2(float64(2*slack+1)), 8-math.Log2(float64(4*slack+2))
	checks := []check{{taps: r, weigh: func(units [maxTaps]uint64) (float64, bool) { return plain, near(sum(&units), usable, slack) }}}
	if s.packing == (packing{8, asWritten}) {
		checks = append(checks, check{taps: r, weigh: func(units [maxTaps]uint64) (float64, bool) {
			return modular, nearModulo255(sum(&units), 2*slack)
		}})
	}
	return checks
}

// with returns the check with other lags.
func (c check) with(taps recurrence) check {
	c.taps = taps
	return c
}

// provesWithExtraCalls tries a check for each number of calls that a script may make between rows.
func (s stream) provesWithExtraCalls(c check, buffer int) bool {
	for calls := range min(maxExtra, 2*s.perKey()) + 1 {
		for phase := range max(buffer, 1) {
			l := layout{stream: s, extra: calls * max(buffer, 1), buffer: buffer, phase: phase}
			for position := range l.places(c.taps[len(c.taps)-1].lag, s.tries(4)) {
				if l.proves(position, c) {
					return true
				}
			}
		}
	}
	return false
}

// provesWithLostRows tries a check of three taps for each number of rows that may be missing between them.
func (s stream) provesWithLostRows(taps recurrence, places int, checkOf func(recurrence) check) bool {
	s.column = s.withoutSlots()
	l := layout{stream: s}
	for short := range l.shortened(taps) {
		for position := range l.places(short[2].lag, places) {
			if l.proves(position, checkOf(short)) {
				return true
			}
		}
	}
	return false
}

func (c *column) withoutSlots() *column {
	plain := *c
	plain.slots = nil
	return &plain
}

func findTwisterWithHoles(c *column) Cause {
	for _, s := range c.spacedStreams() {
		if s.width >= 32 && s.order&littleEndian16 != 0 && s.provesWideTwisterWithHoles() || s.width == 32 && !s.backwards && s.provesScatteredTwister() {
			return mersenneTwister
		}
	}
	// Solving for the holes takes a time that grows as the cube of their number.
	mostHoles, mostExtra := 1300, 8
	if c.run.Deep != nil {
		mostHoles, mostExtra = 9000, 16
	}
	if c.oneOfSeveral {
		mostExtra = 0 // the joined column is tried with extra calls
	}
	for _, width := range []int{4, 8, 16} {
		for extra := 0; extra <= mostExtra && c.ctx.Err() == nil; extra++ {
			l := layout{stream: stream{column: c, packing: packing{width, asWritten}}, extra: extra}
			if (extra > 0 || c.slots != nil) && twisterBits*extra/l.period() <= mostHoles && l.provesRegister(twister32.polynomial(), 2*mostHoles) {
				return mersenneTwister
			}
		}
	}
	return none
}

// provesWideTwisterWithHoles is [stream.provesWideTwister] on each layout.
func (s stream) provesWideTwisterWithHoles() bool {
	for _, t := range []twister{twister32, twister64} {
		taps := recurrence{{0, 1}, {t.degree - t.middle, 1}, {t.degree - 1, 1}}
		for extra := range 2*s.perKey() + 1 {
			l := layout{stream: s, extra: extra}
			for position := range l.places(t.degree, s.tries(2)) {
				if l.proves(position, s.twisterCheck(taps)) {
					return true
				}
			}
		}
		if t.degree == twister32.degree && s.width == 32 && !s.oneOfSeveral && !s.backwards && s.provesWithLostRows(taps, 12, s.twisterCheck) {
			return true
		}
	}
	return false
}

// twisterCheck learns how the XOR of the two newer units follows from the oldest.
func (s stream) twisterCheck(taps recurrence) check {
	// Some bits of a unit stay open: a few that the script dropped, and those that come from
	// the word before the oldest. That is one in the 32-bit twister, and 33 in the 64-bit one.
	mostFreedom, learn := 6, s.width+20
	if s.width == 64 && taps[2].lag < twister64.degree {
		mostFreedom, learn = mostFreedom+32, learn+32
	}
	var (
		given         [64]struct{ left, right uint64 }
		free          [64]uint64
		seen, freedom int
	)
	return check{taps: taps, learn: learn, weigh: func(units [maxTaps]uint64) (float64, bool) {
		left, right := units[2], units[0]^units[1]
		for left != 0 && given[bits.Len64(left)-1].left != 0 {
			row := given[bits.Len64(left)-1]
			left, right = left^row.left, right^row.right
		}
		for left == 0 && right != 0 && free[bits.Len64(right)-1] != 0 {
			right ^= free[bits.Len64(right)-1]
		}
		switch seen++; {
		case seen > learn:
			return float64(s.width - freedom), left|right == 0
		case left != 0:
			given[bits.Len64(left)-1].left, given[bits.Len64(left)-1].right = left, right
		case right != 0:
			free[bits.Len64(right)-1] = right
			freedom++
		}
		return 0, freedom <= mostFreedom
	}}
}

// provesRegister reports whether the units at some lags XOR to zero. The holes are
// unknowns, of which it takes on so many. An equation either fixes one of them, or
// follows from the earlier equations and so foretells its newest unit.
func (l *layout) provesRegister(lags []int, mostHoles int) bool {
	reach := lags[len(lags)-1]
	if l.end() <= reach {
		return false
	}
	type equation struct {
		holes []uint64 // a bit for each
		sum   uint64
	}
	var (
		outputs  []int32 // a unit, or the complement of a hole's number
		solved   []equation
		keys     int
		evidence float64
	)
	holes := make([]uint64, mostHoles/64+1)
	for position := 0; position < min(l.end(), 2*reach) && len(solved) < mostHoles; position++ {
		if n := l.unitAt(position); n == missing {
			outputs, solved = append(outputs, ^int32(len(solved))), append(solved, equation{})
		} else {
			outputs, keys = append(outputs, int32(l.at(n))), n/l.perKey()+1
		}
		if position < reach {
			continue
		}
		var sum uint64
		for _, lag := range lags {
			if x := outputs[position-lag]; x >= 0 {
				sum ^= uint64(x)
			} else {
				holes[^x/64] |= 1 << (^x % 64)
			}
		}
		fixesHole := false
		for w := len(solved) / 64; w >= 0 && !fixesHole; {
			if holes[w] == 0 {
				w--
				continue
			}
			row := &solved[64*w+bits.Len64(holes[w])-1]
			if fixesHole = row.holes == nil; fixesHole {
				*row = equation{append([]uint64(nil), holes[:w+1]...), sum}
			}
			for i, x := range row.holes {
				holes[i] ^= x
			}
			sum ^= row.sum
		}
		if sum != 0 {
			return false
		}
		if !fixesHole {
			if evidence += float64(l.width); l.netEvidence(evidence, keys, position) >= proof {
				return true
			}
		}
	}
	return false
}
