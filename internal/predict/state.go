package predict

import (
	"math/bits"
	"sync"
)

// Each bit that an xorshift generator returns is a linear function of its state, so each
// bit of a key is an equation. Two keys have 256, and a state has at most 128 bits. The
// equations that are left over are evidence, whatever the seed.

// linearGenerator is a generator that only shifts and XORs, with known shifts.
type linearGenerator struct {
	cause            Cause
	stateBits, width int
	// batch is how many outputs it makes at a time, to hand them out last first.
	batch int
	// next returns the next state, and its output.
	next func(state block) (block, uint64)
}

var linearGenerators = []linearGenerator{
	{mathRandom, 128, 64, v8Batch, func(s block) (block, uint64) { s = v8Next(s); return s, s.hi }},
	{xorshift, 32, 32, 1, func(s block) (block, uint64) {
		x := uint32(s.lo)
		x ^= x << 13
		x ^= x >> 17
		x ^= x << 5
		return block{lo: uint64(x)}, uint64(x)
	}},
	{xorshift, 64, 64, 1, func(s block) (block, uint64) {
		x := s.lo ^ s.lo<<13
		x ^= x >> 7
		x ^= x << 17
		return block{lo: x}, x
	}},
	{xorshift, 128, 32, 1, func(s block) (block, uint64) {
		t, w := uint32(s.hi>>32), uint32(s.lo)
		t ^= t << 11
		w ^= w>>19 ^ t ^ t>>8
		return s.push(uint64(w), 32), uint64(w)
	}},
}

// maxSolvedKeys is the most keys from which a state is solved for, and maxSolvedExtra the
// most calls between them.
const maxSolvedKeys, maxSolvedExtra = 16, 16

// forms returns, for each output and each of its bits from the top, the bits of the
// first state whose XOR it is.
func (g linearGenerator) forms() [][64]block {
	// Three keys of digits are enough, except where V8's outputs were scaled to 255.
	forms := make([][64]block, 3*(32+maxSolvedExtra))
	if g.batch > 1 {
		forms = make([][64]block, 6*g.batch)
	}
	for bit, unit := 0, (block{lo: 1}); bit < g.stateBits; bit, unit = bit+1, unit.push(0, 1) {
		state := unit
		for i := range forms {
			var output uint64
			state, output = g.next(state)
			for of := &forms[i^(g.batch-1)]; output != 0; output &= output - 1 {
				place := g.width - 1 - bits.TrailingZeros64(output)
				of[place] = of[place].or(unit)
			}
		}
	}
	return forms
}

// wiring says which bit of which call each bit of a key is, in one idiom.
type wiring struct {
	calls int
	wires []wire
	// orders are those in which the key may be written.
	orders []order
}

// wire counts the bits of a key and of an output from the top.
type wire struct{ keyBit, call, outputBit int }

// wiringOf is for units of some width that start so many bits below an output's top. Only
// the first bits of each unit are relied on.
func wiringOf(width, relied, below int) wiring {
	w := wiring{calls: (127 + width) / width, orders: []order{asWritten}}
	for bit := range 128 {
		if bit%width < relied {
			w.wires = append(w.wires, wire{bit, bit / width, below + bit%width})
		}
	}
	for _, p := range packings {
		if p.width == width && p.isCommon() && p.order != asWritten {
			w.orders = append(w.orders, p.order)
		}
	}
	return w
}

// uuidWiring is for JavaScript's 'xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx'.replace(…).
func uuidWiring() wiring {
	const version, variant = 12, 16 // the digits 4 and y
	w := wiring{calls: 31, orders: []order{asWritten}}
	for bit := range 128 {
		if digit := bit / 4; digit < version {
			w.wires = append(w.wires, wire{bit, digit, bit % 4})
		} else if digit != version && digit != variant {
			w.wires = append(w.wires, wire{bit, digit - 1, bit % 4})
		}
	}
	return w
}

func (g linearGenerator) wirings() (all []wiring) {
	if g.cause == mathRandom {
		all = []wiring{
			wiringOf(8, 2, 0), wiringOf(32, 20, 0), // scaling to FF or FFFFFFFF seldom changes the top bits
			wiringOf(8, 8, 24),  // the low byte of a word
			wiringOf(52, 52, 0), // the 13 digits of toString(16)
			uuidWiring(),
		}
		for width := 4; width <= 32; width *= 2 {
			all = append(all, wiringOf(width, width, 0))
		}
		return all
	}
	for width := 4; width <= g.width; width *= 2 {
		if all = append(all, wiringOf(width, width, 0)); width < g.width {
			all = append(all, wiringOf(width, width, g.width-width))
		}
	}
	return all
}

// stateModel is a generator in one idiom, with so many other calls between two keys.
type stateModel struct {
	linearGenerator
	wiring
	forms [][64]block
	extra int
	// screens has, for some places in a batch, sets of bits of a few keys that each XOR to zero.
	screens [][]parity
}

// parity has a mask for each of some consecutive keys.
type parity []block

// screenBits is how many parities keys must have before their state is solved for.
const screenBits = 16

// statePrice pays for the choice of a model, an order, a place in a batch and a number
// of keys. So all these proofs count as one test.
const statePrice = 10 + 2 + 6 + 4

var stateModels = sync.OnceValue(func() (models []stateModel) {
	for _, g := range linearGenerators {
		forms := g.forms()
		for _, w := range g.wirings() {
			for extra := range maxSolvedExtra + 1 {
				m := stateModel{linearGenerator: g, wiring: w, forms: forms, extra: extra}
				// The first place's screen fits any keys that lie within one batch. A column
				// of a few more keys has such, so the rarer models do without the other places.
				screen, calls := m.screen(0)
				m.screens = append(m.screens, screen)
				if extra == 0 || extra == 1 && calls > g.batch {
					for first := max(g.batch-calls+1, 1); first < g.batch; first++ {
						screen, _ = m.screen(first)
						m.screens = append(m.screens, screen)
					}
				}
				models = append(models, m)
			}
		}
	}
	return models
})

func (m *stateModel) form(first, key int, w wire) block {
	return m.forms[first+key*(m.calls+m.extra)+w.call][w.outputBit]
}

// screen returns the first parities of keys that start at a place in a batch, and how many calls they span.
func (m *stateModel) screen(first int) (parities []parity, calls int) {
	wires := len(m.wires)
	for _, d := range dependencies(screenBits, func(n int) block { return m.form(first, n/wires, m.wires[n%wires]) }) {
		var p parity
		for n := range d.members {
			for n >= len(p)*wires {
				p = append(p, block{})
			}
			key := len(p) - 1
			w := m.wires[n-key*wires]
			p[key].set(w.keyBit)
			calls = key*(m.calls+m.extra) + w.call + 1
		}
		parities = append(parities, p)
	}
	return parities, calls
}

// set sets a bit, which is counted from the top.
func (b *block) set(bit int) {
	if bit < 64 {
		b.hi |= 1 << (63 - bit)
	} else {
		b.lo |= 1 << (127 - bit)
	}
}

func passes(screen []parity, keys []block) bool {
	if len(screen[len(screen)-1]) > len(keys) {
		return false
	}
	for _, p := range screen {
		var sum uint64
		for i, mask := range p {
			sum ^= keys[i].hi&mask.hi ^ keys[i].lo&mask.lo
		}
		if bits.OnesCount64(sum)%2 != 0 {
			return false
		}
	}
	return true
}

// findState looks for neighbouring keys that one state of a known generator explains.
func findState(c *column) Cause {
	const stretch = 64 // keys, which is enough to meet every place in a batch
	for _, c := range c.bothDirections() {
		for _, from := range c.slowStarts(stretch + maxSolvedKeys) {
			var inOrder [littleEndian128 + 2][]block
			for i := range stateModels() {
				m := &stateModels()[i]
				for _, o := range m.orders {
					for key := from + len(inOrder[o]); key < min(from+stretch+maxSolvedKeys, c.len()); key++ {
						inOrder[o] = append(inOrder[o], c.key(key).in(o))
					}
					if m.provesAmong(inOrder[o], c.price()) {
						return m.cause
					}
				}
			}
		}
	}
	return none
}

func (m *stateModel) provesAmong(keys []block, price float64) bool {
	// With a screen for every place, a few keys are enough to get past a gap.
	starts := len(keys)
	if len(m.screens) > 1 || m.batch == 1 {
		starts = min(starts, 8)
	}
	for start := range starts {
		for _, screen := range m.screens {
			if !passes(screen, keys[start:]) {
				continue
			}
			for first := range m.batch {
				if m.proves(first, keys[start:], price) {
					return true
				}
			}
			break
		}
	}
	return false
}

// proves reports whether a state explains so many of the first keys that chance is ruled out.
func (m *stateModel) proves(first int, keys []block, price float64) bool {
	var equations span
	evidence := -float64(statePrice)
	for i, key := range keys[:min(len(keys), maxSolvedKeys, (len(m.forms)-first)/(m.calls+m.extra))] {
		for _, w := range m.wires {
			form, misfit := equations.eliminate(m.form(first, i, w), block{lo: key.unit(w.keyBit, 1)})
			switch {
			case form != block{}:
				equations.add(form, misfit)
			case misfit != block{}:
				return false
			default:
				evidence++
			}
		}
		// One key could be a stray among sound ones.
		if evidence -= price; evidence >= proof && i > 0 {
			return true
		}
	}
	return false
}
