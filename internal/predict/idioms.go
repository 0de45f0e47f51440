package predict

import (
	"cmp"
	"iter"
	"math/bits"
)

// idiom is how a script makes a key from a generator's outputs. It returns the
// outputs that are left, or nil if there were too few.
type idiom func(outputs []uint64) (key block, rest []uint64)

// discard is the unit of an output that the script throws away.
const discard = ^uint64(0)

// unitsOf returns the idiom that makes one unit from each group of so many outputs.
func unitsOf(width, group int, unit func(outputs []uint64) uint64) idiom {
	return func(outputs []uint64) (key block, _ []uint64) {
		for filled := 0; filled < 128; outputs = outputs[group:] {
			if len(outputs) < group {
				return block{}, nil
			}
			if u := unit(outputs); u != discard {
				key, filled = key.push(u, width), filled+width
			}
		}
		return key, outputs
	}
}

// bitsAt takes width bits of the first output of each group, from bit shift up.
func bitsAt(width, shift, group int) idiom {
	return func(outputs []uint64) (key block, _ []uint64) {
		n, mask := 128/width*group, uint64(1)<<width-1
		if len(outputs) < n {
			return block{}, nil
		}
		for i := 0; i < n; i += group {
			key = key.push(outputs[i]>>shift&mask, width)
		}
		return key, outputs[n:]
	}
}

// plainIdioms takes a digit, a byte or a word from the top or the bottom of
// outputs of so many bits. Two take a byte with 255 in place of 256.
func plainIdioms(bits int) []idiom {
	all := []idiom{
		unitsOf(8, 1, func(out []uint64) uint64 { return out[0] % 255 }),
		unitsOf(8, 1, func(out []uint64) uint64 { return out[0] >> (bits - 31) * 255 >> 31 }),
	}
	for width := 4; width <= max(bits, 32); width *= 2 {
		all = append(all, bitsAt(width, 0, 1))
		if width < bits {
			all = append(all, bitsAt(width, bits-width, 1))
		}
	}
	return all
}

// floatIdioms scale a float that was made from two 32-bit outputs, the first of
// which gave its top 27 bits.
var floatIdioms = []idiom{
	bitsAt(4, 28, 2), bitsAt(8, 24, 2), bitsAt(16, 16, 2),
	unitsOf(8, 2, func(out []uint64) uint64 { return out[0] * 255 >> 32 }),
	unitsOf(32, 2, func(out []uint64) uint64 { return out[0]&^31 | out[1]>>27 }),
}

// below is Python's way to a number below n, in randint, randrange and choice. It
// takes as many top bits as n has, and tries again if they are n or more.
func below(n uint64, bits, width int, unit func(uint64) uint64) idiom {
	return unitsOf(width, 1, func(out []uint64) uint64 {
		if x := out[0] >> (32 - bits); x < n {
			return unit(x)
		}
		return discard
	})
}

func same(x uint64) uint64 { return x }

var largestKey = block{^uint64(0), ^uint64(0)}

// pythonOutputsPerKey is nearly always enough for the idioms that discard half of them.
const pythonOutputsPerKey = 104

var pythonIdioms = append([]idiom{
	bitsAt(4, 28, 1), bitsAt(8, 24, 1), bitsAt(16, 16, 1), bitsAt(32, 0, 1), // getrandbits, randbytes
	below(16, 5, 4, same), below(256, 9, 8, same), below(255, 8, 8, same), below(1<<16, 17, 16, same),
	below(16, 5, 4, func(x uint64) uint64 { return (x + 10) % 16 }), // choice("abcdef0123456789")
	below(22, 5, 4, func(x uint64) uint64 { return x - x/16*6 }),    // choice(string.hexdigits)
	belowPowerOfTwo(1), belowPowerOfTwo(2), belowPowerOfTwo(4),
	below(255, 8, 8, func(x uint64) uint64 { return x + 1 }), // randint(1, 255)
	fromOne(1, bitsAt(32, 0, 1)), fromOne(2, bitsAt(32, 0, 1)), fromOne(4, belowPowerOfTwo(4)),
	wholeRange(block{lo: 1}, largestKey), wholeRange(block{hi: 1 << 63}, largestKey), wholeRange(block{hi: 1 << 60}, largestKey),
}, floatIdioms...)

// belowPowerOfTwo is Python's randint(0, 2**bits - 1) for so many 32-bit words. It
// draws one more word for the top bit, which must be zero.
func belowPowerOfTwo(words int) idiom {
	return func(outputs []uint64) (key block, _ []uint64) {
		for filled := 0; filled < 4; outputs = outputs[words+1:] {
			if len(outputs) <= words {
				return block{}, nil
			}
			for i := 0; i < words && outputs[words]>>31 == 0; i++ {
				key, filled = key.push(outputs[i], 32), filled+1
			}
		}
		return key, outputs
	}
}

// wholeRange is Python's randint(low, high) for a whole key, if the count of numbers in that
// range has 128 bits. It draws four words, the lowest first, until they are below the count.
func wholeRange(low, high block) idiom {
	return func(outputs []uint64) (block, []uint64) {
		for ; len(outputs) >= 4; outputs = outputs[4:] {
			if x := (block{outputs[3]<<32 | outputs[2], outputs[1]<<32 | outputs[0]}); compareBlocks(x, high.minus(low)) <= 0 {
				return x.plus(low), outputs[4:]
			}
		}
		return block{}, nil
	}
}

// fromOne is an idiom for a range that starts at 1 in place of 0. The key's words must
// be in the order in which Python draws them, and make numbers of so many words.
func fromOne(words int, fromZero idiom) idiom {
	var ones block
	for i := range 4 {
		ones = ones.push(uint64(1-min(i%words, 1)), 32)
	}
	return func(outputs []uint64) (block, []uint64) {
		key, rest := fromZero(outputs)
		return key.plus(ones), rest
	}
}

// Lua takes the low bits of an output, and another output if they are out of range.
var luaIdioms = []idiom{
	bitsAt(4, 0, 1), bitsAt(8, 0, 1), bitsAt(16, 0, 1), bitsAt(32, 0, 1), bitsAt(64, 0, 1),
	bitsAt(4, 60, 1), bitsAt(8, 56, 1), // a float, scaled
	unitsOf(8, 1, func(out []uint64) uint64 { return out[0] >> 32 * 255 >> 32 }),
	unitsOf(8, 1, func(out []uint64) uint64 { return cmp.Or((out[0]+1)&0xFF, discard) }), // math.random(255)
}

var numPyIdioms = []idiom{
	bitsAt(32, 0, 1),                                      // bytes, and integers that fill their type
	bitsAt(4, 28, 1), bitsAt(8, 24, 1), bitsAt(16, 16, 1), // integers and choice
	unitsOf(8, 1, func(out []uint64) uint64 { return out[0] * 255 >> 32 }),
	unitsOf(4, 2, func(out []uint64) uint64 { return out[1] >> 28 }), // a float, scaled
	unitsOf(8, 2, func(out []uint64) uint64 { return out[1] >> 24 }),
}

var goPCGIdioms = []idiom{
	bitsAt(4, 0, 1), bitsAt(8, 0, 1), bitsAt(16, 0, 1), bitsAt(64, 0, 1), // IntN, Uint64
	bitsAt(8, 32, 1), bitsAt(32, 32, 1), bitsAt(8, 45, 1), // Uint32, Float64
	unitsOf(8, 1, func(out []uint64) uint64 { high, _ := bits.Mul64(out[0], 255); return high }),
}

// keysFrom yields the first n keys that each idiom makes from a generator's outputs.
func keysFrom(outputs []uint64, n int, idioms []idiom) iter.Seq[block] {
	return func(yield func(block) bool) {
		for _, next := range idioms {
			rest := outputs
			for range n {
				var key block
				key, rest = next(rest)
				if rest != nil && !yield(key) {
					return
				}
			}
		}
	}
}

// generatorFamily returns the family of a generator that needs at most perKey outputs for a key.
func generatorFamily(cause Cause, generate func(seed uint32, out []uint64), perKey int, idioms ...idiom) family {
	return wideGenerator{cause, func(seed uint64, out []uint64) { generate(uint32(seed), out) }, perKey, idioms}.family()
}
