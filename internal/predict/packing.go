package predict

import "math/bits"

// packing is a way in which a script fills a key from a generator: with one unit
// of width bits from each call. Putting the key in order gives the units from
// left to right, in the order of the calls.
type packing struct {
	width int
	order order
}

// packings are those that the tests try: the units in either byte order, and
// first to last or last to first, within the key or within its words.
var packings = func() (all []packing) {
	all = []packing{{4, asWritten}, {4, digitsSwapped}, {4, littleEndian128 | digitsSwapped}}
	wordSizes := []order{asWritten, littleEndian16, littleEndian32, littleEndian64, littleEndian128}
	for i, unit := range wordSizes {
		for _, word := range wordSizes[i:] {
			all = append(all, packing{8 << i, word})
			if unit != asWritten {
				all = append(all, packing{8 << i, word ^ unit})
			}
		}
	}
	return all
}()

// unitPackings has one packing for each way to order the units. It is for the
// tests that don't care about the order of the bits within a unit.
var unitPackings = func() (some []packing) {
	for _, p := range packings {
		if p.width < 16 || p.order&littleEndian16 != 0 {
			some = append(some, p)
		}
	}
	return some
}()

// isCommon reports whether the units run from one end of the key to the other. Only
// those are worth a slow test.
func (p packing) isCommon() bool {
	acrossUnits := order(32 - p.width/4)
	return p.order&acrossUnits == 0 || p.order&acrossUnits == acrossUnits
}

func (p packing) perKey() int { return 128 >> bits.TrailingZeros(uint(p.width)) }

// usableBits leaves out the top bit of a wide unit, which is always zero in the 15,
// 31 or 63 bits that many generators give.
func (p packing) usableBits() int {
	if p.width < 16 {
		return p.width
	}
	return min(p.width, 64) - 1
}

// stream is a column read as the outputs of one generator.
type stream struct {
	*column
	packing
	// unmix, if it is set, undoes a generator's scrambling of each unit.
	unmix func(uint64) uint64
}

// at returns the n-th unit of the stream.
func (s stream) at(n int) uint64 {
	bit := n * s.width
	unit := s.key(bit/128).in(s.order).unit(n&(s.perKey()-1), s.width)
	if s.unmix != nil {
		return s.unmix(unit)
	}
	return unit
}

// units returns up to n units, from the first of a key on.
func (s stream) units(key, n int) []uint64 {
	units := make([]uint64, min(n, (s.len()-key)*s.perKey()))
	for i := range units {
		units[i] = s.at(key*s.perKey() + i)
	}
	return units
}

// keysFor returns how many keys hold n units.
func (s stream) keysFor(n int) int { return (n*s.width + 127) / 128 }

// unitRelation returns the relation that holds for a key if it holds for each of
// the key's units. A unit's test looks up to reach units back, and a random unit
// passes it with a chance of 2^-bits.
func (s stream) unitRelation(reach int, bits float64, holds func(n int) bool) relation {
	return relation{earlier: s.keysFor(reach), bits: bits * float64(s.perKey()), holds: func(key int) bool {
		for n := key * s.perKey(); n < (key+1)*s.perKey(); n++ {
			if !holds(n) {
				return false
			}
		}
		return true
	}}
}
