package predict

import (
	"math"
	"sync"
)

// The Mersenne Twister makes each word of its state from three earlier ones: those
// that are degree, degree - 1 and degree - middle places back.
type twister struct {
	degree, middle int
	// polynomial returns the lags at which every bit of the outputs XORs to zero.
	polynomial func() []int
}

var (
	twister32 = twister{624, 397, polynomialOf(func(out []uint64) { mt19937(5489, out) })}
	twister64 = twister{312, 156, polynomialOf(func(out []uint64) { mt19937x64(5489, out) })}
)

const twisterBits = 19937

func polynomialOf(generate func(out []uint64)) func() []int {
	return sync.OnceValue(func() []int {
		out := make([]uint64, 2*twisterBits)
		generate(out)
		lags, _ := shortestRegister(len(out), func(i int) uint64 { return out[i] })
		return lags
	})
}

// findTwister has two tests. Each also holds if a script uses only every second or
// fourth output, as squaring a polynomial over GF(2) keeps its terms.
func findTwister(c *column) Cause {
	for _, c := range c.bothDirections() {
		for _, p := range unitPackings {
			s := stream{column: c, packing: p}
			for _, t := range []twister{twister32, twister64} {
				if p.width >= 16 && p.width <= 64 && s.provesWideTwister(t) ||
					c.len() > s.keysFor(twisterBits) && c.proves(s.xorRelation(t.polynomial())) {
					return mersenneTwister
				}
			}
		}
		if c.provesScaledTwister() {
			return mersenneTwister
		}
	}
	return none
}

// provesScaledTwister looks for int(random() * 255). The top bit of such a byte is
// nearly always the twister's, so the polynomial holds more often than not. It
// looks at a middle bit, which pays no price.
func (c *column) provesScaledTwister() bool {
	const keys, place = 600, 7
	s := stream{column: c, packing: packing{8, asWritten}}
	first := s.keysFor(twisterBits)
	if c.len() < first+keys {
		return false
	}
	// A bet on a sum of zero at odds of 3 to 1. On fair bits it wins b bits with a chance below 2^-b.
	var won float64
	for key := first; key < first+keys && won > -20; key++ {
		var sum uint64
		for _, lag := range twister32.polynomial() {
			sum ^= s.at(16*key + place - lag)
		}
		won += math.Log2(1.5 - float64(sum>>7))
	}
	return won >= proof
}

// provesWideTwister finds the twister in units of 16 bits or more, from far fewer
// outputs than the polynomial needs.
//
// The XOR of an output with the one that is degree - middle places back is, but for
// one bit, a linear function of the one degree - 1 places back. That function is
// learnt, so it doesn't matter which bits the script kept.
func (s stream) provesWideTwister(t twister) bool {
	pair := func(n int) (block, block) {
		return block{lo: s.at(n - t.degree + 1)}, block{lo: s.at(n) ^ s.at(n-t.degree+t.middle)}
	}
	keys := s.keysFor(t.degree + 2*s.width + 24)
	if s.len() <= keys {
		return false
	}
	for _, from := range s.learningStarts(2 * keys) {
		var seen span
		for n := from*s.perKey() + t.degree; n < (from+keys)*s.perKey(); n++ {
			seen.add(pair(n))
		}
		if s.provesLearnt(from, keys, s.unitRelation(0, float64(s.width-seen.freedom), func(n int) bool { return seen.has(pair(n)) })) {
			return true
		}
	}
	return false
}

// mt19937 fills out with the outputs of the 32-bit twister, seeded as C++, PHP,
// Ruby and NumPy do.
func mt19937(seed uint32, out []uint64) {
	var state [624]uint32
	state[0] = seed
	for i := 1; i < min(len(state), len(out)+398); i++ {
		state[i] = spread(state[i-1], i)
	}
	twist(&state, out)
}

func spread(previous uint32, i int) uint32 { return 1812433253*(previous^previous>>30) + uint32(i) }

func twist(state *[624]uint32, out []uint64) {
	for i := range out {
		state[i%624] = nextWord(state[i%624], state[(i+1)%624], state[(i+397)%624])
		out[i] = temper(state[i%624])
	}
}

func nextWord(oldest, second, middle uint32) uint32 {
	y := oldest&0x80000000 | second&0x7FFFFFFF
	return middle ^ y>>1 ^ y&1*0x9908B0DF
}

func temper(y uint32) uint64 {
	y ^= y >> 11
	y ^= y << 7 & 0x9D2C5680
	y ^= y << 15 & 0xEFC60000
	return uint64(y ^ y>>18)
}

// pythonStart is the state into which Python mixes a seed.
var pythonStart = func() (state [624]uint32) {
	state[0] = 19650218
	for i := 1; i < len(state); i++ {
		state[i] = spread(state[i-1], i)
	}
	return state
}()

func mixSeed(word, previous, seed uint32) uint32 {
	return word ^ (previous^previous>>30)*1664525 + seed
}

func mixAgain(word, previous uint32, i int) uint32 {
	return word ^ (previous^previous>>30)*1566083941 - uint32(i)
}

// python fills out with the outputs of the twister after Python's random.seed(seed).
func python(seed uint32, out []uint64) {
	state := pythonStart
	for i := 1; i < len(state); i++ {
		state[i] = mixSeed(state[i], state[i-1], seed)
	}
	state[1] = mixSeed(state[1], state[623], seed)
	for i := 2; i < len(state); i++ {
		state[i] = mixAgain(state[i], state[i-1], i)
	}
	state[0], state[1] = 0x80000000, mixAgain(state[1], state[623], 1)
	twist(&state, out)
}

// mt19937x64 fills out with the outputs of C++'s mt19937_64.
func mt19937x64(seed uint32, out []uint64) {
	var state [312]uint64
	state[0] = uint64(seed)
	for i := 1; i < len(state); i++ {
		state[i] = 6364136223846793005*(state[i-1]^state[i-1]>>62) + uint64(i)
	}
	for i := range out {
		y := state[i%312]&^0x7FFFFFFF | state[(i+1)%312]&0x7FFFFFFF
		y = state[(i+156)%312] ^ y>>1 ^ y&1*0xB5026F5AA96619E9
		state[i%312] = y
		y ^= y >> 29 & 0x5555555555555555
		y ^= y << 17 & 0x71D67FFFEDA60000
		y ^= y << 37 & 0xFFF7EEE000000000
		out[i] = y ^ y>>43
	}
}
