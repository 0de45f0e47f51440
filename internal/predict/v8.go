package predict

import (
	"slices"
	"sync"
)

// V8's Math.random returns one half of the state of xorshift128+, which is linear
// over GF(2). But it makes 64 values at a time and hands them out last first, so
// no plain recurrence shows.
const v8Batch = 64

// v8Next returns the next state, whose upper half is the output.
func v8Next(state block) block {
	x := state.hi ^ state.hi<<23
	return block{state.lo, x ^ x>>17 ^ state.lo ^ state.lo>>26}
}

// v8Calls lists how many calls scripts make for one key: for whole floats, words,
// bytes or digits, and for the digits of a UUID.
var v8Calls = []int{1, 2, 3, 4, 5, 6, 8, 16, 30, 31, 32}

// v8Keys is 128 keys to fix the state, and enough more for a proof: each that fits
// is worth one bit, and there are 2^10 ways to line the keys up with the calls.
const v8Keys = 128 + proof + 10

// v8Forms has, for each output, its top bit as a linear function of the first
// state. Any other bit is the same function of some other state.
var v8Forms = sync.OnceValue(func() []block {
	forms := make([]block, (v8Keys+4)*32)
	for bit := range 128 {
		state := block{lo: 1}
		for range bit {
			state = state.push(0, 1)
		}
		unit := state
		for i := range forms {
			state = v8Next(state)
			if state.hi>>63 != 0 {
				forms[i^(v8Batch-1)] = forms[i^(v8Batch-1)].or(unit)
			}
		}
	}
	return forms
})

// v8Screens has, for each number of calls and each place in a batch, some sets of keys
// whose bits XOR to zero. They spare nearly every sound column the solving.
var v8Screens = sync.OnceValue(func() [][v8Batch][]dependency {
	screens, forms := make([][v8Batch][]dependency, len(v8Calls)), v8Forms()
	for i, calls := range v8Calls {
		for first := range v8Batch {
			screens[i][first] = dependencies(screenBits, func(key int) block { return forms[first+key*calls] })
		}
	}
	return screens
})

// screened returns the candidate bits that get past a screen.
func screened(seen *[v8Keys]block, candidates block, screen []dependency) block {
	for i := 0; i < len(screen) && candidates != (block{}); i++ {
		var sum block
		for key := range screen[i].members {
			sum = sum.xor(seen[key])
		}
		candidates = candidates.without(sum)
	}
	return candidates
}

// findV8 solves for a state, for each number of calls and each place in a batch.
// It solves for all the middle bits of the keys at once, and one of them must fit. A
// block has room for the middle bits from three places in the column.
func findV8(c *column) Cause {
	if c.len() < v8Keys {
		return none
	}
	for starts := range slices.Chunk(c.learningStarts(v8Keys), 128/middleBits) {
		var seen [v8Keys]block
		var varies block
		for i := range seen {
			for _, from := range starts {
				key := c.key(from + i)
				seen[i] = seen[i].push((key.hi<<firstMiddleBit|key.lo>>(64-firstMiddleBit))>>(64-middleBits), middleBits)
			}
			varies = varies.or(seen[i])
		}
		for i, calls := range v8Calls {
			for first, screen := range v8Screens()[i] {
				// A bit that is always zero fits the state zero, which the generator never has.
				if fitsV8(&seen, screened(&seen, varies, screen), calls, first) {
					return mathRandom
				}
			}
		}
	}
	return none
}

// fitsV8 reports whether some state gives one of the candidate bits, in every key.
func fitsV8(seen *[v8Keys]block, candidates block, calls, first int) bool {
	if candidates == (block{}) {
		return false
	}
	var equations span
	forms := v8Forms()
	for i := 0; i < v8Keys && candidates != (block{}); i++ {
		form, misfit := equations.eliminate(forms[first+i*calls], seen[i])
		if form == (block{}) {
			candidates = candidates.without(misfit)
		} else {
			equations.add(form, misfit)
		}
	}
	return candidates != block{}
}
