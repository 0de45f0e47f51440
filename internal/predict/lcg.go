package predict

import (
	"math/bits"
	"slices"
	"sync"
)

// lcg is a linear congruential generator: state = (state × multiplier + increment) mod modulus.
type lcg struct {
	cause                          Cause
	multiplier, increment, modulus uint64
	// With a power of two as its modulus, a call returns the state's bits from
	// shift up to, but not including, top.
	shift, top int
}

const mersenne31 = 1<<31 - 1

var lcgs = []lcg{
	{microsoftRand, 214013, 2531011, 1 << 32, 16, 31},
	{ansiRand, 1103515245, 12345, 1 << 32, 16, 31},
	{javaRandom, 0x5DEECE66D, 11, 1 << 48, 17, 48}, // nextInt() shifts by 16, which is always tried
	{delphiRandom, 134775813, 1, 1 << 32, 0, 32},
	{vbaRnd, 0xFD43FD, 0xC39EC3, 1 << 24, 0, 24},
	{textbookLCG, 22695477, 1, 1 << 32, 16, 31},        // Borland C
	{textbookLCG, 1664525, 1013904223, 1 << 32, 0, 32}, // Numerical Recipes
	{textbookLCG, 69069, 1, 1 << 32, 0, 32},            // VAX
	{parkMiller, 16807, 0, mersenne31, 0, 0},
	{parkMiller, 48271, 0, mersenne31, 0, 0},
}

// congruence says that the i-th value behind a key is (factors[i] × s + offsets[i])
// mod modulus, for some secret s. The first factor is 1. There may be several
// lists of offsets to try.
type congruence struct {
	cause   Cause
	modulus uint64
	factors []uint64
	offsets [][]uint64
}

// congruence describes every stride-th state of g, modulo a divisor of its modulus.
func (g lcg) congruence(modulus uint64, stride int) congruence {
	c := congruence{cause: g.cause, modulus: modulus, offsets: make([][]uint64, 1)}
	factor, offset := uint64(1), uint64(0)
	for range maxDecoded {
		c.factors, c.offsets[0] = append(c.factors, factor), append(c.offsets[0], offset)
		for range stride {
			factor = mulMod(factor, g.multiplier, modulus)
			offset = (mulMod(offset, g.multiplier, modulus) + g.increment) % modulus
		}
	}
	return c
}

// conversion is how a script turns a generator's value into a unit below base.
type conversion struct {
	base uint64
	how  scaling
}

type scaling int

const (
	scaled    scaling = iota // ⌊value × base / modulus⌋, which is the top bits
	rounded                  // the same, rounded to the nearest
	remainder                // value mod base, for a prime modulus
)

// lcgModel recognises the keys of one generator and one conversion, whatever the seed.
// The values behind a key are a point of a lattice, and the key's units say roughly
// where. The nearest point gives the state, and the state must give the whole key.
type lcgModel struct {
	congruence
	conversion
	width   int
	inverse uint64 // of base, for a remainder
	decoder decoder
}

func newLCGModel(c congruence, width int, r conversion) lcgModel {
	m := lcgModel{congruence: c, conversion: r, width: width, inverse: 1}
	if r.how == remainder {
		m.inverse = inverseMod(r.base, c.modulus)
	}
	// Enough units to pin the state down, at two bits less than each of them has.
	n := min(bits.Len64(c.modulus)/(width-2)+2, 128/width)
	basis := make([][]int64, n)
	for i := range basis {
		basis[i] = make([]int64, n)
		basis[i][i], basis[0][i] = int64(c.modulus), int64(c.factors[i])
	}
	m.decoder = newDecoder(basis)
	return m
}

// explains reports whether some state makes these units.
func (m *lcgModel) explains(units []uint64) bool {
	n, step := len(m.decoder.basis), float64(m.modulus)/float64(m.base)
	// Java's nextLong takes 1 from its upper half if the lower is negative.
	slack := uint64(m.width / 32)
	limit := float64(n) * step * step * (0.26 + 2*float64(slack))
	var target [maxDecoded]float64
	for _, offsets := range m.offsets {
		for i, u := range units[:n] {
			switch m.how {
			case scaled:
				target[i] = (float64(u)+0.5)*step - float64(offsets[i])
			case rounded:
				target[i] = float64(u)*step - float64(offsets[i])
			case remainder:
				// value = q × base + u, so value / base is u / base plus a q below step.
				target[i] = float64((u+mersenne31-offsets[i])*m.inverse%mersenne31) + step/2
			}
		}
		if first, ok := m.decoder.nearest(target[:n], limit); ok && m.makes(m.secret(first), offsets, units, slack) {
			return true
		}
	}
	return false
}

// secret returns the s whose lattice point has this first coordinate.
func (m *lcgModel) secret(first int64) uint64 {
	s := uint64(first%int64(m.modulus)+int64(m.modulus)) % m.modulus
	if m.how == remainder {
		return mulMod(s, m.base, m.modulus)
	}
	return s
}

// unit returns the i-th unit of the key that a secret makes.
func (m *lcgModel) unit(i int, secret uint64, offsets []uint64) uint64 {
	value := (mulMod(m.factors[i], secret, m.modulus) + offsets[i]) % m.modulus
	if m.how == remainder {
		return value % m.base
	}
	hi, lo := bits.Mul64(value, m.base)
	unit, rest := bits.Div64(hi, lo, m.modulus)
	if m.how == rounded && 2*rest >= m.modulus {
		unit++
	}
	return unit
}

func (m *lcgModel) makes(secret uint64, offsets, units []uint64, slack uint64) bool {
	for i, want := range units {
		if m.unit(i, secret, offsets)-want > slack {
			return false
		}
	}
	return true
}

// lcgModels has the models for each width of unit.
var lcgModels = sync.OnceValue(func() map[int][]lcgModel {
	models := map[int][]lcgModel{}
	for _, width := range []int{4, 8, 16, 32} {
		for stride := 1; stride <= 2; stride++ {
			for _, g := range lcgs {
				if g.modulus == mersenne31 {
					models[width] = append(models[width], primeModels(g.congruence(g.modulus, stride), width)...)
				} else {
					models[width] = append(models[width], g.binaryModels(width, stride)...)
				}
			}
			models[width] = append(models[width], primeModels(dotNetCongruence(stride), width)...)
		}
	}
	return models
})

// base255Conversions are the conversions of scripts that take 255 for the number of bytes.
var base255Conversions = []conversion{{255, scaled}, {255, rounded}}

func primeModels(c congruence, width int) (models []lcgModel) {
	base := uint64(1) << min(width, 31)
	conversions := []conversion{{base, remainder}, {base, scaled}}
	if width == 8 {
		conversions = append(append(conversions, base255Conversions...), conversion{255, remainder})
	}
	for _, r := range conversions {
		models = append(models, newLCGModel(c, width, r))
	}
	return models
}

// binaryModels returns the models for a modulus that is a power of two. The state's
// lowest t bits are then a generator of their own, and any unit is the top of those.
func (g lcg) binaryModels(width, stride int) (models []lcgModel) {
	stateBits := bits.Len64(g.modulus) - 1
	add := func(top int, r conversion) {
		if top >= 8 && top <= stateBits && r.base <= 1<<top {
			models = append(models, newLCGModel(g.congruence(1<<top, stride), width, r))
		}
	}
	tops := []int{width, 8 + width, 16 + width, 24 + width, g.shift + width, g.shift + 8 + width, g.top, stateBits}
	slices.Sort(tops)
	for _, top := range slices.Compact(tops) {
		add(top, conversion{1 << width, scaled})
	}
	if width == 8 {
		for _, r := range base255Conversions {
			add(g.top, r)
		}
	} else if width >= 16 {
		add(g.top, conversion{1 << (width - 1), scaled}) // an output of 15 or 31 bits, whole
	}
	return models
}

// findLCG looks for the named generators in one key at a time. So it needs no order.
func findLCG(c *column) result {
	return c.probe(c.step(256), func(key int) Cause { return explainByLCG(c.key(key)) })
}

func explainByLCG(b block) Cause {
	if b.hi == b.lo {
		return none // a generator that is stuck at zero makes such keys, and so does much else
	}
	var units [32]uint64
	for _, p := range packings {
		models, ordered := lcgModels()[p.width], b.in(p.order)
		for i := range p.perKey() {
			units[i] = ordered.unit(i, p.width)
		}
		for i := range models {
			if models[i].explains(units[:p.perKey()]) {
				return models[i].cause
			}
		}
	}
	return none
}

func mulMod(a, b, modulus uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return bits.Rem64(hi, lo, modulus)
}

func powMod(a, exponent, modulus uint64) uint64 {
	power := uint64(1)
	for ; exponent > 0; exponent /= 2 {
		if exponent%2 == 1 {
			power = mulMod(power, a, modulus)
		}
		a = mulMod(a, a, modulus)
	}
	return power
}

func inverseMod(a, prime uint64) uint64 { return powMod(a, prime-2, prime) }
