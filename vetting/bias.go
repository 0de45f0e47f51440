package vetting

import (
	"math"

	"provisioner/perm"
)

// profile is what the bias rules need to know of a key's symbol counts.
type profile struct {
	// logStates is the state bits in fixed point. Integer sums don't depend on
	// the order of the counts, so verdicts and expected rates agree exactly.
	logStates          int64
	maxCount, distinct uint8
}

const fixedPoint = 1 << 44

// logFactorial[n] is log2(n!), in fixed point.
var logFactorial = func() (table [33]int64) {
	for n := 2; n < len(table); n++ {
		table[n] = table[n-1] + int64(math.Round(math.Log2(float64(n))*fixedPoint))
	}
	return table
}()

func profileOf(counts [16]uint8) (p profile) {
	total := 0
	for _, c := range counts {
		total += int(c)
		p.logStates -= logFactorial[c]
		p.maxCount = max(p.maxCount, c)
		p.distinct += min(c, 1)
	}
	p.logStates += logFactorial[total]
	return p
}

func (p profile) stateBits() float64 { return float64(p.logStates) / fixedPoint }

func (p Policy) bias(of profile) reasonSet {
	return frequentSymbol.when(p.MaxCount > 0 && int(of.maxCount) > p.MaxCount) |
		fewSymbols.when(int(of.distinct) < p.MinDistinct) |
		smallStateSpace.when(of.stateBits() < p.MinStateBits)
}

// Biased reports whether k breaks one of the three bias rules. It is the cheap
// part of vetting, for watching a random source: false is not a pass.
func (p Policy) Biased(k perm.Key) bool { return p.bias(profileOf(k.Counts())) != 0 }
