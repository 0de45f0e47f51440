package predict

import "slices"

// Seeding the twister is a chain of hundreds of multiplications, each of which waits
// for the last. So the sieves seed many twisters side by side, one in each lane.
type lanes [32]uint32

// pass is one sweep over the words of the states. For each word but the first:
//
//	word = (word & keep ^ constant ^ (previous ^ previous>>30) × multiplier) + add
//
// The value add grows by step from word to word.
type pass struct {
	add                    lanes
	multiplier, keep, step uint32
}

// plainSweep is the twin of the vector code in seeding_amd64.s.
func plainSweep(words []lanes, constants []uint32, p *pass) {
	for i := 1; i < len(words); i++ {
		word, previous, constant, grown := &words[i], &words[i-1], constants[i], uint32(i-1)*p.step
		for lane, x := range previous {
			word[lane] = word[lane]&p.keep ^ constant ^ (x^x>>30)*p.multiplier + p.add[lane] + grown
		}
	}
}

var noConstants [624]uint32

func allLanes(x uint32) (l lanes) {
	for lane := range l {
		l[lane] = x
	}
	return l
}

// seedTwisters is the seeding of [mt19937], as far as there are words.
func seedTwisters(words []lanes, seeds lanes) {
	words[0] = seeds
	sweep(words, noConstants[:], &pass{add: allLanes(1), multiplier: 1812433253, step: 1})
}

// seedAsPython is the seeding of [python].
func seedAsPython(words []lanes, seeds lanes) {
	words[0] = allLanes(pythonStart[0])
	sweep(words, pythonStart[:], &pass{add: seeds, multiplier: 1664525})
	for lane, seed := range seeds {
		words[1][lane] = mixSeed(words[1][lane], words[623][lane], seed)
	}
	const all, minusOne = ^uint32(0), ^uint32(0)
	sweep(words[1:], noConstants[:], &pass{add: allLanes(minusOne - 1), multiplier: 1566083941, keep: all, step: minusOne})
	for lane := range seeds {
		words[0][lane], words[1][lane] = 0x80000000, mixAgain(words[1][lane], words[623][lane], 1)
	}
}

// inLanes returns a twister that seeds its neighbours along with each seed, which is quick for
// consecutive seeds. It gives at most 227 outputs, and is for one goroutine.
func inLanes(seed func([]lanes, lanes)) func(uint32, []uint64) {
	var words []lanes
	var seeds lanes
	return func(s uint32, out []uint64) {
		if words == nil || s-seeds[0] >= uint32(len(seeds)) {
			for lane := range seeds {
				seeds[lane] = s + uint32(lane)
			}
			words = slices.Grow(words[:0], len(pythonStart))[:len(pythonStart)]
			seed(words, seeds)
		}
		firstOutputs(words, int(s-seeds[0]), out)
	}
}

// firstOutputs fills out with the first outputs of one lane's twister.
func firstOutputs(words []lanes, lane int, out []uint64) {
	for i := range out {
		out[i] = temper(nextWord(words[i][lane], words[i+1][lane], words[i+397][lane]))
	}
}
