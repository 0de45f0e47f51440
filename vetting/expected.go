package vetting

import (
	"math"
	"sync"

	"provisioner/perm"
)

// Expectation is what a policy's bias rules do to uniformly random keys. The
// shares are exact but for floating-point rounding. At 128 bits the other
// checks together reject under one random key in a million, and are left out.
type Expectation struct {
	// Rejected is the share of keys that break at least one bias rule.
	Rejected float64
	// Reasons has the share that breaks each bias rule.
	Reasons map[Reason]float64
	// EntropyBits is log2 of the number of keys that break none.
	EntropyBits float64
	// MaxCounts and StateBits are the shares of the like-named counts of a [Tally].
	MaxCounts [33]float64
	StateBits [102]float64
}

// Expected computes the policy's effect on uniformly random keys.
func (p Policy) Expected() Expectation {
	e := Expectation{Reasons: map[Reason]float64{FrequentSymbol: 0, FewSymbols: 0, SmallStateSpace: 0}}
	var accepted float64
	for _, class := range classes()[p.Bits] {
		e.MaxCounts[class.maxCount] += class.share
		e.StateBits[int(class.stateBits())] += class.share
		broken := p.bias(class.profile)
		if broken == 0 {
			accepted += class.share
			continue
		}
		e.Rejected += class.share
		for r := range broken.all {
			e.Reasons[r] += class.share
		}
	}
	e.EntropyBits = float64(p.Bits) + math.Log2(accepted/(accepted+e.Rejected))
	return e
}

// class is all the keys whose symbol counts, sorted, are the same.
type class struct {
	profile
	share float64
}

var classes = sync.OnceValue(func() map[perm.Width][]class {
	all := map[perm.Width][]class{}
	for _, w := range []perm.Width{perm.Bits128, perm.Bits48, perm.Bits16} {
		all[w] = partitions(w)
	}
	return all
})

// partitions lists the ways to split 2S places among at most S symbols.
func partitions(w perm.Width) (found []class) {
	s := w.Symbols()
	var counts [16]uint8
	// keys is the number of keys so far: for each symbol in turn, a choice of
	// places and of a name, less the orders of symbols with equal counts.
	var extend func(used, left, limit, tied int, keys float64)
	extend = func(used, left, limit, tied int, keys float64) {
		if left == 0 {
			found = append(found, class{profileOf(counts), math.Ldexp(keys, -int(w))})
			return
		}
		if used == s {
			return
		}
		places := 1.0
		for c := 1; c <= min(left, limit); c++ {
			places = places * float64(left-c+1) / float64(c)
			ties := 1
			if c == limit {
				ties += tied
			}
			counts[used] = uint8(c)
			extend(used+1, left-c, c, ties, keys*places*float64(s-used)/float64(ties))
		}
		counts[used] = 0
	}
	extend(0, 2*s, 2*s, 0, 1)
	return found
}
