package predict

import (
	"encoding/binary"
	"iter"
	"strconv"
)

// draw is one call of a generator whose value a script hashes, as in md5(rand()).
type draw struct {
	generate func(seed uint32, out []uint64)
	outputs  int // that one call takes
	spell    func(out []uint64) [][]byte
}

// asInteger spells a number in decimal, as echo writes that, in hex and as bytes.
func asInteger(value func(out []uint64) uint64) func([]uint64) [][]byte {
	return func(out []uint64) [][]byte {
		n := value(out)
		line, raw := append(strconv.AppendUint(nil, n, 10), '\n'), binary.LittleEndian.AppendUint64(nil, n)
		if n>>32 == 0 {
			raw = raw[:4]
		}
		return [][]byte{line[:len(line)-1], line, strconv.AppendUint(nil, n, 16), raw}
	}
}

// asSigned spells a number in decimal, as Java does.
func asSigned(value func(out []uint64) int64) func([]uint64) [][]byte {
	return func(out []uint64) [][]byte { return [][]byte{strconv.AppendInt(nil, value(out), 10)} }
}

// asFloat spells a fraction of 53 bits with so many digits, or for -1 with the fewest that are exact.
func asFloat(digits int, value func(out []uint64) uint64) func([]uint64) [][]byte {
	return func(out []uint64) [][]byte {
		return [][]byte{strconv.AppendFloat(nil, float64(value(out))/(1<<53), 'g', digits, 64)}
	}
}

// states48 returns the generator of java.util.Random and of drand48, for a way to seed it.
func states48(start func(seed uint64) uint64) func(uint32, []uint64) {
	return func(seed uint32, out []uint64) {
		state := start(uint64(seed))
		for i := range out {
			state = (state*0x5DEECE66D + 11) % (1 << 48)
			out[i] = state
		}
	}
}

var draws = func() []draw {
	shifted := func(by int) func([]uint64) uint64 { return func(out []uint64) uint64 { return out[0] >> by } }
	twisterFloat := func(out []uint64) uint64 { return out[0]>>5<<26 | out[1]>>6 }
	narrow := func(generate func(uint64, []uint64)) func(uint32, []uint64) {
		return func(seed uint32, out []uint64) { generate(uint64(seed), out) }
	}
	java := states48(func(seed uint64) uint64 { return seed ^ 0x5DEECE66D })
	drand48 := states48(func(seed uint64) uint64 { return seed<<16 | 0x330E })
	return []draw{
		{glibc, 1, asInteger(shifted(0))},
		{mt19937, 1, asInteger(shifted(0))},
		{mt19937, 1, asInteger(shifted(1))},     // PHP's mt_rand() and rand()
		{mt19937, 2, asFloat(-1, twisterFloat)}, // Ruby's rand, NumPy's random.random()
		{python, 1, asInteger(shifted(0))},
		{python, 2, asInteger(func(out []uint64) uint64 { return out[1]<<32 | out[0] })},
		{python, 2, asFloat(-1, twisterFloat)},
		{goSource, 1, asInteger(func(out []uint64) uint64 { return out[0] << 1 >> 1 })},
		{goSource, 1, asInteger(func(out []uint64) uint64 { return out[0] << 1 >> 33 })},
		{java, 1, asSigned(func(out []uint64) int64 { return int64(int32(out[0] >> 16)) })},
		{java, 2, asSigned(func(out []uint64) int64 { return int64(out[0]>>16<<32) + int64(int32(out[1]>>16)) })},
		{java, 2, asFloat(-1, func(out []uint64) uint64 { return out[0]>>22<<27 | out[1]>>21 })},
		{drand48, 1, asInteger(shifted(17))},
		{drand48, 1, asFloat(15, func(out []uint64) uint64 { return out[0] << 5 })}, // Perl's rand
		{narrow(lua), 1, asFloat(14, shifted(11))},
		{narrow(numPy), 2, asFloat(-1, func(out []uint64) uint64 { return out[1]<<21 | out[0]>>11 })},
	}
}()

// family returns the hashes of the values that a seed gives.
func (d draw) family() family {
	return family{outputDigest, func(seed uint32, n int) iter.Seq[block] {
		return func(yield func(block) bool) {
			outputs := make([]uint64, n*d.outputs)
			d.generate(seed, outputs)
			for ; len(outputs) > 0; outputs = outputs[d.outputs:] {
				if !hashed(commonDigests, yield, d.spell(outputs)...) {
					return
				}
			}
		}
	}}
}

// hashedLine is a hash of a number and a line break, as from echo $RANDOM | md5sum.
func hashedLine(number uint32, yield func(block) bool) bool {
	var room [11]byte
	return hashed(commonDigests, yield, append(strconv.AppendUint(room[:0], uint64(number), 10), '\n'))
}

var outputCatalogues = func() func() []*catalogue {
	// Whatever its seed, a generator of 15 bits soon gives a value below 8,192. Without the
	// line break, those are among the counters.
	makers := []func() *catalogue{func() *catalogue {
		return newCatalogue(counterFamily(smallNumberDigest, hashedLine), seedList{seedsFrom(0, 1<<13, 1), 1})
	}}
	for _, d := range draws {
		makers = append(makers, func() *catalogue { return newCatalogue(d.family(), seedList{customarySeeds, 2}) })
	}
	return onFirstUse(makers...)
}()

// findOutputDigest looks for keys that are a hash of one output of a generator.
func findOutputDigest(c *column) result { return c.findListed(outputCatalogues()) }
