package delivery

import (
	"fmt"
	"math"
	"sync"

	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vetting"
)

// Sound keys are sometimes biased, patterned or even related, so those are weighed
// against chance. Each of the three gets this share of [FalseAlarmRate]. The other
// findings together happen to under one sound delivery in 10^9.
const allowance = 0.3 * FalseAlarmRate

// atLeast bounds the chance of k or more events in n trials of chance p, by Chernoff's inequality.
func atLeast(k, n, p float64) float64 {
	if k <= n*p {
		return 1
	}
	exponent := k * math.Log(k/n/p)
	if k < n {
		exponent += (n - k) * (math.Log1p(-k/n) - math.Log1p(-p))
	}
	return math.Exp(-exponent)
}

// weightOfRelated refuses a single related pair, unless the delivery has over a million keys.
func (j *judge) weightOfRelated() Weight {
	const perPair = 8.0 / (1 << 64)
	n := float64(len(j.Keys))
	expected, chance := n*n/2*perPair, 1.0
	for pairs := 1; pairs <= min(max(j.related/2, 1), 8); pairs++ {
		chance *= expected / float64(pairs)
	}
	if chance < allowance {
		return Refuses
	}
	return Doubts
}

// weightOfOddKeys asks, for each k, how likely it is that k keys are as rare as the
// k-th rarest. It returns no weight if chance explains them well.
func (j *judge) weightOfOddKeys() Weight {
	if j.oddWeight == nil {
		least := 1.0
		for i, rarity := range j.odd {
			k := float64(i + 1)
			// The factors 1 / k(k+1), by which the allowance is shared, add up to 1.
			least = min(least, k*(k+1)*atLeast(k, float64(len(j.Keys)), math.Ldexp(1, -rarity)))
		}
		var weight Weight
		if least < allowance {
			weight = Refuses
		} else if least < doubtfulChance {
			weight = Doubts
		}
		j.oddWeight = &weight
	}
	return *j.oddWeight
}

// doubtfulChance is the share of sound deliveries whose odd keys a person is asked to look at.
const doubtfulChance = 2e-5

// symbolCounts sums up how even the symbols of some keys are.
type symbolCounts struct {
	keys int
	// byDefault and byPolicy count the keys that break a bias rule of the default policy, and of the one in use.
	byDefault, byPolicy int
	stateBits           [102]int
}

var (
	paperRules = vetting.Default()
	fair       = sync.OnceValue(func() *vetting.Expectation { return new(paperRules.Expected()) })
)

func breaksBiasRule(v vetting.Verdict, p vetting.Policy) bool {
	return p.MaxCount > 0 && v.MaxCount() > p.MaxCount || v.Distinct() < p.MinDistinct || v.StateBits() < p.MinStateBits
}

func (s *symbolCounts) count(v vetting.Verdict, p vetting.Policy) {
	s.keys++
	s.stateBits[int(v.StateBits())]++
	if breaksBiasRule(v, paperRules) {
		s.byDefault++
	}
	if breaksBiasRule(v, p) {
		s.byPolicy++
	}
}

func (s *symbolCounts) add(other *symbolCounts) {
	s.keys, s.byDefault, s.byPolicy = s.keys+other.keys, s.byDefault+other.byDefault, s.byPolicy+other.byPolicy
	for i, n := range other.stateBits {
		s.stateBits[i] += n
	}
}

// excess is a count of biased keys, beside the share that is fair.
type excess struct {
	keys          int
	share, chance float64
}

// worst returns the excess that chance explains least: of keys that break the bias rules,
// or of those below some number of state bits. So it sees both many keys that are a
// little biased, and one that is very biased. Its chance allows for having tried them all.
func (s *symbolCounts) worst(policyShare float64) excess {
	worst := excess{chance: 1}
	try := func(keys int, share, tries float64) {
		if chance := tries * atLeast(float64(keys), float64(s.keys), share); keys > 0 && chance < worst.chance {
			worst = excess{keys, share, chance}
		}
	}
	try(s.byDefault, fair().Rejected, 3)
	if try(s.byPolicy, policyShare, 3); worst.chance < allowance/1000 {
		return worst // the plainest figure will do
	}
	keys, share := 0, 0.0
	for bits, n := range s.stateBits {
		keys, share = keys+n, share+fair().StateBits[bits]
		if share < 0.99 {
			try(keys, share, 3*float64(len(s.stateBits)))
		}
	}
	return worst
}

// weighRejections looks for too many biased keys: in each column, and failing that in all together.
func (j *judge) weighRejections() {
	if j.Policy.Bits != perm.Bits128 || len(j.Keys) == 0 {
		return
	}
	policyShare := j.Policy.Expected().Rejected
	enter := func(f Fault, counts *symbolCounts) {
		e := counts.worst(policyShare)
		f.Kind, f.Weight, f.Count, f.Remedy, f.Picture = Biased, Refuses, e.keys, anew, counts.picture()
		f.Cause = fmt.Sprintf("the symbols are too uneven in %s of %s, where a fair source gives about %s",
			safetext.Count(e.keys), safetext.Plural(counts.keys, "key"), safetext.Count(int(math.Round(e.share*float64(counts.keys)))))
		j.report.Add(f)
	}
	var rest symbolCounts
	for _, s := range j.sheets {
		f, biased := Fault{File: s.name}, symbolCounts{}
		for _, c := range s.columns {
			if c.explained {
				continue
			} else if c.symbols.worst(policyShare).chance*2*float64(len(j.report.Columns)) >= allowance {
				rest.add(&c.symbols)
				continue
			}
			biased.add(&c.symbols)
			if c.Name != "" {
				f.Columns = append(f.Columns, c.Name)
			}
		}
		if biased.keys > 0 {
			enter(f, &biased)
		}
	}
	if 2*rest.worst(policyShare).chance < allowance {
		enter(Fault{}, &rest)
	}
}
