package predict

import (
	"iter"
	"math/bits"
	"math/rand/v2"
)

// wideGenerator is a generator whose seed may have 64 bits, with its usual idioms.
type wideGenerator struct {
	cause    Cause
	generate func(seed uint64, out []uint64)
	perKey   int // the most outputs that a key takes
	idioms   []idiom
}

// keys yields the first n keys that a seed gives, in each idiom.
func (g wideGenerator) keys(seed uint64, n int) iter.Seq[block] {
	outputs := make([]uint64, n*g.perKey)
	g.generate(seed, outputs)
	return keysFrom(outputs, n, g.idioms)
}

func (g wideGenerator) family() family {
	return family{g.cause, func(seed uint32, n int) iter.Seq[block] { return g.keys(uint64(seed), n) }}
}

// lua fills out with the outputs of Lua 5.4 after math.randomseed(seed). The
// generator is xoshiro256**, and seeding throws 16 outputs away.
func lua(seed uint64, out []uint64) {
	a, b, c, d := seed, uint64(0xFF), uint64(0), uint64(0)
	for i := -16; i < len(out); i++ {
		if i >= 0 {
			out[i] = bits.RotateLeft64(b*5, 7) * 9
		}
		a, b, c, d = a^d^b, b^c^a, c^a^b<<17, bits.RotateLeft64(d^b, 45)
	}
}

// numPy fills out with the 32-bit outputs of NumPy's default_rng(seed). The generator
// is PCG64, each of whose outputs is handed out in two halves, the low one first.
func numPy(seed uint64, out []uint64) {
	start, sequence := seedSequence(seed)
	increment := sequence.push(1, 1)
	step := func(state block) block {
		const high, low = 0x2360ED051FC65DA4, 0x4385DF649FCCF645 // of the multiplier
		carry, lo := bits.Mul64(state.lo, low)
		return block{carry + state.hi*low + state.lo*high, lo}.plus(increment)
	}
	state := step(increment.plus(start))
	var output uint64
	for i := range out {
		if i%2 == 0 {
			state = step(state)
			output = bits.RotateLeft64(state.hi^state.lo, -int(state.hi>>58))
		}
		out[i], output = output&0xFFFFFFFF, output>>32
	}
}

// seedSequence is NumPy's SeedSequence. It stirs the seed into a pool of four
// words, and draws the generator's start and its choice of sequence from those.
func seedSequence(seed uint64) (start, sequence block) {
	hasher := func(constant, growth uint32) func(uint32) uint32 {
		return func(x uint32) uint32 {
			x ^= constant
			constant *= growth
			x *= constant
			return x ^ x>>16
		}
	}
	stir, draw := hasher(0x43B0D7E5, 0x931E8875), hasher(0x8B51F9DD, 0x58F38DED)
	pool := [4]uint32{stir(uint32(seed)), stir(uint32(seed >> 32)), stir(0), stir(0)}
	for from := range pool {
		for to := range pool {
			if from != to {
				x := 0xCA01F9DD*pool[to] - 0x4973F715*stir(pool[from])
				pool[to] = x ^ x>>16
			}
		}
	}
	var words [4]uint64
	for i := range 8 {
		words[i/2] |= uint64(draw(pool[i%4])) << (i % 2 * 32)
	}
	return block{words[0], words[1]}, block{words[2], words[3]}
}

// goPCG returns the generator rand.NewPCG of Go's math/rand/v2, for a way to make
// its two seeds from one.
func goPCG(seeds func(uint64) (first, second uint64)) wideGenerator {
	return wideGenerator{goRand, func(seed uint64, out []uint64) {
		source := rand.NewPCG(seeds(seed))
		for i := range out {
			out[i] = source.Uint64()
		}
	}, 32, goPCGIdioms}
}

// pythonFromWords fills out with the outputs of Python's random after it was seeded
// with an integer of any size, given as 32-bit words with the lowest first.
func pythonFromWords(seed []uint32, out []uint64) {
	const n = len(pythonStart)
	state, at := pythonStart, 1
	advance := func() {
		if at++; at == n {
			state[0], at = state[n-1], 1
		}
	}
	for i := range max(n, len(seed)) {
		word := i % len(seed)
		state[at] = mixSeed(state[at], state[at-1], seed[word]+uint32(word))
		advance()
	}
	for range n - 1 {
		state[at] = mixAgain(state[at], state[at-1], at)
		advance()
	}
	state[0] = 0x80000000
	for i := range out {
		state[i%n] = nextWord(state[i%n], state[(i+1)%n], state[(i+397)%n])
		out[i] = temper(state[i%n])
	}
}
