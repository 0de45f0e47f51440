package predict

import "math"

// tap is one term of a recurrence: the unit that is lag places back, times weight.
type tap struct {
	lag    int
	weight int64
}

// recurrence says that the sum of its taps is zero, modulo the units' base. The
// first tap has lag 0, and the last has the longest lag.
type recurrence []tap

func lagged(short, long int, shortSign, longSign int64) recurrence {
	return recurrence{{0, 1}, {short, -shortSign}, {long, -longSign}}
}

// everyOther returns the recurrence of every second output of r. With r as a
// polynomial whose powers are the lags, r(z) × r(-z) has only even lags, which are
// then halved.
func (r recurrence) everyOther() (halved recurrence) {
	weights := make([]int64, r[len(r)-1].lag+1)
	for _, a := range r {
		for _, b := range r {
			if (a.lag+b.lag)%2 == 0 {
				weights[(a.lag+b.lag)/2] += a.weight * b.weight * int64(1-2*(b.lag%2))
			}
		}
	}
	for lag, weight := range weights {
		if weight != 0 {
			halved = append(halved, tap{lag, weight})
		}
	}
	return halved
}

// carry returns how far the sum can be from zero. A unit is only some of an
// output's bits, and the bits below it can carry into it.
func (r recurrence) carry() int64 {
	var up, down int64
	for _, t := range r {
		up, down = up+max(t.weight, 0), down+max(-t.weight, 0)
	}
	return max(up, down) - 1
}

func (r recurrence) sum(s stream, n int) (sum int64) {
	for _, t := range r {
		sum += t.weight * int64(s.at(n-t.lag))
	}
	return sum
}

// near reports whether x, modulo 2^bits, is within slack of zero.
func near(x int64, bits int, slack int64) bool {
	return uint64(x+slack)&(1<<bits-1) <= uint64(2*slack)
}

// on returns the relation that r holds on a stream, give or take slack.
func (r recurrence) on(s stream, slack int64) relation {
	// With an even weight, the newest unit reaches only some of the sums.
	passing := float64(2*slack + r[0].weight&-r[0].weight)
	return s.unitRelation(r[len(r)-1].lag, float64(s.usableBits())-math.Log2(passing), func(n int) bool {
		return near(r.sum(s, n), s.usableBits(), slack)
	})
}

// modulo255 is like on, for bytes that were taken modulo 255 by mistake. A 31-bit
// sum that wraps then moves by 128, which is 1/2 modulo 255.
func (r recurrence) modulo255(s stream) relation {
	slack := 2 * r.carry()
	return s.unitRelation(r[len(r)-1].lag, 8-math.Log2(float64(2*slack+2)), func(n int) bool {
		return nearModulo255(r.sum(s, n), slack)
	})
}

func nearModulo255(sum, slack int64) bool { return ((2*sum+slack)%255+255)%255 <= 2*slack }

var namedRecurrences = []struct {
	cause Cause
	recurrence
	buffer int // see [layout.buffer]
}{
	{glibcRand, lagged(3, 31, 1, 1), 0},
	{dotNetRandom, lagged(34, 55, -1, 1), 0},
	{dotNetRandom, lagged(24, 55, -1, 1), 0}, // older Mono, and Numerical Recipes' ran3
	{goRand, lagged(273, 607, 1, 1), 0},
	{goRand, lagged(7*273, 7*607, 1, 1), 7}, // Read takes 7 bytes from each output
}

func findNamedLagged(c *column) Cause {
	for _, named := range namedRecurrences {
		for _, r := range []recurrence{named.recurrence, named.everyOther()} {
			for _, c := range c.bothDirections() {
				for _, p := range packings {
					s := stream{column: c, packing: p}
					if c.proves(r.on(s, r.carry())) || p.width == 8 && c.proves(r.modulo255(s)) {
						return named.cause
					}
				}
			}
		}
	}
	return none
}

// longestLag is that of the longest lagged Fibonacci generator in common use.
const longestLag = 1279

// findAnyLagged looks for any two lags at which a unit is the sum or the
// difference of two earlier ones.
func findAnyLagged(c *column) Cause {
	for _, p := range packings {
		s := stream{column: c, packing: p}
		earlier := min(s.keysFor(longestLag), c.len()/2)
		for _, from := range c.slowStarts(2 * earlier) {
			if s.provesLagged(from, earlier) {
				return unknownLagged
			}
		}
	}
	return none
}

func (s stream) provesLagged(from, earlier int) bool {
	units, bits := s.units(from, (earlier+1)*s.perKey()), s.usableBits()
	n := earlier * s.perKey()
	// The earlier units go by their top bits, so that a second lag is looked up.
	shift := max(bits-8, 0)
	buckets := uint64(1) << (bits - shift)
	// Each list has the longest lag first, with the unit after it, which rules most out.
	type earlierUnit struct {
		lag  int
		next int64
	}
	var lagsOf [256][]earlierUnit
	for lag := n; lag >= 1; lag-- {
		top := units[n-lag] >> shift % buckets
		lagsOf[top] = append(lagsOf[top], earlierUnit{lag, int64(units[min(n+1, len(units)-1)-lag])})
	}
	for short := 1; short < n; short++ {
		for _, signs := range [][2]int64{{1, 1}, {1, -1}, {-1, 1}} {
			rest := func(i int) int64 { return signs[1] * (int64(units[i]) - signs[0]*int64(units[i-short])) }
			top, next := uint64(rest(n))>>shift, rest(min(n+1, len(units)-1))
			for step := range uint64(3) {
				for _, e := range lagsOf[(top+step-1)&(buckets-1)] {
					if e.lag <= short {
						break
					} else if !near(next-e.next, bits, 1) {
						continue
					}
					i, long := n, e.lag
					for i < len(units) && near(rest(i)-int64(units[i-long]), bits, 1) {
						i++
					}
					if i == len(units) && s.provesLearnt(from, earlier+1, lagged(short, long, signs[0], signs[1]).on(s, 1)) {
						return true
					}
				}
			}
		}
	}
	return false
}
