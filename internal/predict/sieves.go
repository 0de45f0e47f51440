package predict

import (
	"math/bits"
	"strconv"
	"sync"
)

// sieve rules out seeds of some families cheaply. It computes only the first 24 bits
// of the keys that a seed gives, and whole keys only if those match a target.
type sieve struct {
	families []family
	// sift calls maybe for the seeds whose first key may be a target.
	sift func(t *targets, p seedRange, maybe func(seed uint32))
	// cost is about the nanoseconds that a seed takes, for the progress bar.
	cost float64
	// name, if it is set, tells the cause from a seed that gave a target.
	name func(t *targets, seed uint32) Cause
}

// seedRange is count seeds, from first on, that are step apart.
type seedRange struct{ first, step, count uint32 }

func (p seedRange) at(i uint32) uint32 { return p.first + i*p.step }

// inChunks yields the range in parts of [chunkSize] seeds.
func (p seedRange) inChunks(yield func(seedRange) bool) {
	for i := uint32(0); i < p.count; i += chunkSize {
		if !yield(seedRange{p.at(i), p.step, min(p.count-i, chunkSize)}) {
			return
		}
	}
}

// addMod31 adds two numbers below 2^31 - 1, modulo that.
func addMod31(a, b uint32) uint32 { return min(a+b, a+b-mersenne31) }

var (
	glibcSieve     = sieve{families: []family{glibcFamily}, sift: siftGlibc, cost: 130}
	goSieve        = sieve{families: []family{goFamily, goReadFamily}, sift: siftGo, cost: 70}
	twisterSieve   = sieve{families: []family{twisterFamily}, sift: siftTwister, cost: 130}
	pythonSieve    = sieve{families: []family{pythonFamily}, sift: siftPython, cost: 280}
	timestampSieve = sieve{families: []family{counterFamily(timestampDigest, hashedDecimal)}, sift: siftDecimals, cost: 370}
	counterSieve   = sieve{families: []family{counterFamily(counterDigest, hashedDecimal)}, sift: siftDecimals, cost: 370}
)

// run calls found with the whole keys of the seeds that get through.
func (s sieve) run(t *targets, p seedRange, found func(Cause, block)) {
	s.sift(t, p, func(seed uint32) {
		for _, f := range s.families {
			for key := range f.keys(seed, 1) {
				switch {
				case !t.mayHave(key):
				case s.name != nil:
					found(s.name(t, seed), key)
				default:
					found(f.cause, key)
				}
			}
		}
	})
}

func siftDecimals(t *targets, p seedRange, maybe func(uint32)) {
	text := make([]byte, 0, 10)
	for i := range p.count {
		for key := range commonDigests(strconv.AppendUint(text, uint64(p.at(i)), 10)) {
			if t.mayHave(key) {
				maybe(p.at(i))
			}
		}
	}
}

func siftGo(t *targets, p seedRange, maybe func(uint32)) {
	// An output is the sum of two words. From seed to seed, each of a word's values grows by a fixed step.
	type word struct {
		values, steps [3]uint32
		fixed         uint64
	}
	var words [6][2]word
	for i := range words {
		for j, w := range []goWord{goStart()[goFeed(i)], goStart()[goWords-1-i]} {
			words[i][j].fixed = w.fixed
			for k, factor := range w.factors {
				words[i][j].values[k], words[i][j].steps[k] = uint32(uint64(p.first)*factor%mersenne31), uint32(uint64(p.step)*factor%mersenne31)
			}
		}
	}
	out := make([]uint64, len(words))
	for i := range p.count {
		zero := words[0][0].values[0] == 0 // Go takes another seed in place of 0
		for n := range words {
			var sum uint64
			for j := range words[n] {
				w := &words[n][j]
				a, b, c := w.values[0], w.values[1], w.values[2]
				sum += uint64(a)<<40 ^ uint64(b)<<20 ^ uint64(c) ^ w.fixed
				w.values[0], w.values[1], w.values[2] = addMod31(a, w.steps[0]), addMod31(b, w.steps[1]), addMod31(c, w.steps[2])
			}
			out[n] = sum
		}
		// Intn takes the bits from the 32nd up. Read and Uint64 take all, in some order.
		if zero || t.hasDigits(out, 32, 1) || t.hasBytes(out, 32, 1) || t.hasBytes(out, 55, 1) || t.hasWord(out[0]>>31) ||
			t.hasWord(out[0]>>32<<16|out[1]>>32&0xFFFF) ||
			t.hasWord(out[0]>>32) || t.hasWord(bits.ReverseBytes64(out[0])>>32) {
			maybe(p.at(i))
		}
	}
}

// glibcWeights has what each word of glibc's state adds to the first six sums.
// The generator only adds, so that replaces its 310 idle steps.
var glibcWeights = sync.OnceValue(func() (weights *[31][6]uint32) {
	weights = new([31][6]uint32)
	for word := range weights {
		var state [31]uint32
		var sums [6]uint64
		state[word] = 1
		glibcRun(state, sums[:])
		for i, sum := range sums {
			weights[word][i] = uint32(sum)
		}
	}
	return weights
})

func siftGlibc(t *targets, p seedRange, maybe func(uint32)) {
	weights, steps := glibcWeights(), glibcState(p.step)
	var state [31]uint32
	for i := range p.count {
		// From seed to seed, each word grows by a fixed step. But glibc takes seed 0
		// for 1, and the seeds from 2^31 on for negative ones.
		seed := p.at(i)
		if i == 0 || seed%(1<<31) <= p.step {
			state = glibcState(seed)
		}
		state[0] = max(seed, 1)
		var a, b, c, d, e, f uint32
		for j, word := range &state {
			w := &weights[j]
			a, b, c, d, e, f = a+word*w[0], b+word*w[1], c+word*w[2], d+word*w[3], e+word*w[4], f+word*w[5]
			state[j] = addMod31(word, steps[j])
		}
		out := []uint64{uint64(a >> 1), uint64(b >> 1), uint64(c >> 1), uint64(d >> 1), uint64(e >> 1), uint64(f >> 1)}
		if t.hasLow(out, 0) || t.hasTop(out, 31, 1) || t.hasModulo255(out) {
			maybe(seed)
		}
	}
}

// eachTwister starts a twister from each seed, and calls try with its first outputs.
func (p seedRange) eachTwister(seed func([]lanes, lanes), words, outputs int, try func(seed uint32, out []uint64)) {
	states, out := make([]lanes, words), make([]uint64, outputs)
	var seeds lanes
	for first := uint32(0); first < p.count; first += uint32(len(seeds)) {
		for lane := range seeds {
			seeds[lane] = p.at(first + uint32(lane))
		}
		seed(states, seeds)
		for lane := range seeds {
			firstOutputs(states, lane, out)
			try(seeds[lane], out)
		}
	}
}

func siftTwister(t *targets, p seedRange, maybe func(uint32)) {
	const outputs = 11 // for six floats
	p.eachTwister(seedTwisters, 397+outputs, outputs, func(seed uint32, out []uint64) {
		if t.hasLow(out, 0) || t.hasLow(out, 1) || t.hasTop(out, 32, 1) || t.hasTop(out, 32, 2) {
			maybe(seed)
		}
	})
}

func siftPython(t *targets, p seedRange, maybe func(uint32)) {
	var kept [24]uint64
	p.eachTwister(seedAsPython, 624, len(kept), func(seed uint32, out []uint64) {
		// randint and choice keep the outputs whose top bit is zero.
		n := uint64(0)
		for _, x := range out {
			kept[n], n = x, n+1-x>>31
		}
		if n < 6 || t.hasTop(kept[:], 31, 1) || t.hasTop(out, 32, 1) || t.hasTop(out, 32, 2) || t.hasStart(out[0]>>8) {
			maybe(seed)
		}
	})
}
