package predict

import (
	"math"
	"slices"
)

// histogram counts the values of each byte of some keys.
type histogram struct {
	keys   int
	counts [16][256]int
}

// findBias looks for uneven bytes, digits or bits. DES parity makes the bytes uneven and
// nothing else, so it is named as the cause unless the digits or bits are uneven too.
func findBias(c *column) Cause {
	parity := findParity(c)
	if parity == none {
		return c.biasUnder(slices.Concat(digitModels, byteModels))
	}
	if c.biasUnder(digitModels) == unevenDigits {
		return unevenDigits
	}
	return parity
}

// biasUnder measures how many bits the keys lose under some models: in the whole column,
// and in its halves, quarters and eighths.
func (c *column) biasUnder(models []biasModel) Cause {
	parts := make([]histogram, 8)
	for i := range c.len() {
		h := &parts[i*len(parts)/c.len()]
		h.keys++
		for place, value := range c.key(i).bytes() {
			h.counts[place][value]++
		}
	}
	for ; ; parts = joinPairs(parts) {
		note := false
		for i := range parts {
			for _, model := range models {
				evidence, loss := model.fit(&parts[i])
				// An estimate is a little off, so exactly 16 lost bits may show as less.
				if loss > rejectedLoss-0.25 && parts[i].keys >= min(2*minGroup, c.len()) && c.provesSet(parts[i].keys, evidence) {
					return unevenDigits
				}
				note = note || loss > 0.75 && evidence >= noteEvidence
			}
		}
		switch {
		case len(parts) > 1:
		case note:
			return noteForSmallLoss(c.sample())
		case parts[0].lacks(0x00) || parts[0].lacks(0xFF):
			return missingByte
		default:
			return none
		}
	}
}

// lacks reports whether a byte never occurs, in so many keys that it should have.
// Vetting makes a byte of two equal digits up to a third rarer.
func (h *histogram) lacks(value byte) bool {
	expected := float64(h.keys) * 16 / 256 * 2 / 3
	return expected/math.Ln2 >= noteEvidence && !slices.ContainsFunc(h.counts[:], func(counts [256]int) bool { return counts[value] > 0 })
}

func joinPairs(parts []histogram) []histogram {
	for i := range len(parts) / 2 {
		joined, other := parts[2*i], &parts[2*i+1]
		joined.keys += other.keys
		for place := range joined.counts {
			for value, n := range other.counts[place] {
				joined.counts[place][value] += n
			}
		}
		parts[i] = joined
	}
	return parts[:len(parts)/2]
}

// biasModel takes a key for independent symbols of width bits. They have a
// distribution for each place, or if they are pooled, one for all.
type biasModel struct {
	width  int
	pooled bool
}

var (
	digitModels = []biasModel{{1, false}, {4, false}, {4, true}}
	byteModels  = []biasModel{{8, false}, {8, true}}
)

// fit returns the evidence that the symbols are uneven, and an estimate of the bits
// that each key loses by it. The evidence is how much shorter than 128 bits a key
// the Krichevsky-Trofimov code makes the keys. No code saves b bits on random keys
// with a chance above 2^-b.
func (m biasModel) fit(h *histogram) (evidence, loss float64) {
	if h.keys == 0 {
		return 0, 0
	}
	values := float64(int(1) << m.width)
	var saved float64 // by the best fixed code, less what it saves on random keys
	distributions := m.distributions(h)
	symbols := float64(h.keys * 128 / m.width / len(distributions))
	for _, counts := range distributions {
		evidence += symbols*float64(m.width) + logGamma(values/2) - logGamma(symbols+values/2)
		saved -= (values - 1) / (2 * math.Ln2)
		for _, n := range counts {
			if n > 0 {
				evidence += logGamma(float64(n)+0.5) - logGamma(0.5)
				saved += float64(n) * math.Log2(float64(n)*values/symbols)
			}
		}
	}
	// The estimate from the counts needs several of each value. The code's saving is a lower bound.
	if symbols < 8*values {
		saved = evidence
	}
	return evidence, max(saved, evidence) / float64(h.keys)
}

func (m biasModel) distributions(h *histogram) [][]int {
	all := make([][]int, 128/m.width)
	if m.pooled {
		all = all[:1]
	}
	for i := range all {
		all[i] = make([]int, 1<<m.width)
	}
	for place := range h.counts {
		for value, n := range h.counts[place] {
			for part := 0; n > 0 && part < 8/m.width; part++ {
				all[(place*8/m.width+part)%len(all)][value>>(part*m.width)&(1<<m.width-1)] += n
			}
		}
	}
	return all
}
