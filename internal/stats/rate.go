package stats

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"provisioner/internal/binomial"
	"provisioner/internal/safetext"
	"provisioner/vetting"
)

// FalseAlarmRate is the chance that a fair source gets a bad verdict, for each
// verdict that is read.
const FalseAlarmRate = 1e-4

// otherChecks is an upper bound on the share of random keys that fail a check
// other than the bias rules. It is added to the expected rate for an interval's
// upper end.
const otherChecks = 1e-6

// neverFair has the reasons of which one key is too many.
var neverFair = [...]vetting.Reason{vetting.KnownKey, vetting.Duplicate, vetting.Related, vetting.Predictable, vetting.Derived}

// Verdict compares a rate with a fair random source's.
type Verdict string

// The verdicts.
const (
	AsExpected    Verdict = "as expected"
	TooMany       Verdict = "too many"
	TooFew        Verdict = "suspiciously few"
	TooLittleData Verdict = "too little data"
)

// Bad reports whether the verdict calls for a look at the source.
func (v Verdict) Bad() bool { return v == TooMany || v == TooFew }

// Interval is the range of rates that a fair source stays within.
type Interval struct {
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

// Rate is an observed rejection rate beside the expected one.
type Rate struct {
	Candidates int      `json:"candidates"`
	Accepted   int      `json:"accepted"`
	Rejected   int      `json:"rejected"`
	Observed   float64  `json:"rejection_rate"`
	Expected   float64  `json:"expected_rejection_rate" doc:"Exact, for a fair random source under the policies that were used."`
	Interval   Interval `json:"interval" doc:"A fair source's rate is outside it with at most the false-alarm rate."`
	Verdict    Verdict  `json:"verdict" enum:"as expected,too many,suspiciously few,too little data"`
	Cause      string   `json:"cause,omitempty" doc:"The rejections that a fair source never has. They give too many at any rate."`
}

// Percent formats a share.
func Percent(share float64) string { return fmt.Sprintf("%.3f %%", 100*share) }

func (i Interval) String() string { return fmt.Sprintf("%.3f to %s", 100*i.Low, Percent(i.High)) }

func (r Rate) String() string {
	if r.Cause != "" {
		return fmt.Sprintf("%s rejected, some for reasons that a fair source never gives (%s): %s", Percent(r.Observed), r.Cause, r.Verdict)
	}
	return fmt.Sprintf("%s rejected; a fair random source gives %s (%s): %s", Percent(r.Observed), Percent(r.Expected), r.Interval, r.Verdict)
}

// sample sums the verdicts of candidates, and counts how many were vetted under
// each set of bias rules.
type sample struct {
	candidates, rejected int
	// faults counts the rejections for each of neverFair.
	faults [len(neverFair)]int
	// parts is sorted, so that the result doesn't depend on the order of the counters.
	parts []part
}

// part is the candidates of a sample that had the same bias rules.
type part struct {
	rules      vetting.Policy
	candidates int
}

func (s *sample) add(p vetting.Policy, tally *vetting.Tally) {
	// Only the bias rules set the expected rate.
	rules := vetting.Policy{Bits: p.Bits, MaxCount: p.MaxCount, MinDistinct: p.MinDistinct, MinStateBits: p.MinStateBits}
	i, found := slices.BinarySearchFunc(s.parts, rules, func(a part, b vetting.Policy) int {
		return cmp.Or(cmp.Compare(a.rules.Bits, b.Bits), cmp.Compare(a.rules.MaxCount, b.MaxCount),
			cmp.Compare(a.rules.MinDistinct, b.MinDistinct), cmp.Compare(a.rules.MinStateBits, b.MinStateBits))
	})
	if !found {
		s.parts = slices.Insert(s.parts, i, part{rules: rules})
	}
	s.parts[i].candidates += tally.Candidates()
	s.candidates += tally.Candidates()
	s.rejected += tally.Rejected
	for i, r := range neverFair {
		s.faults[i] += tally.Reasons[r]
	}
}

// Judge compares the share of keys that one policy rejected with a fair source's.
func Judge(p vetting.Policy, tally *vetting.Tally) Rate {
	var s sample
	s.add(p, tally)
	return s.overall()
}

func (s *sample) overall() Rate {
	rate := s.rate(s.rejected, func(e *vetting.Expectation) float64 { return e.Rejected })
	var causes []string
	for i, n := range s.faults {
		if n > 0 {
			causes, rate.Verdict = append(causes, fmt.Sprint(neverFair[i], " ", safetext.Count(n))), TooMany
		}
	}
	rate.Cause = strings.Join(causes, ", ")
	return rate
}

func (s *sample) ofReason(r vetting.Reason, rejected int) Rate {
	rate := s.rate(rejected, func(e *vetting.Expectation) float64 { return e.Reasons[r] })
	if rejected > 0 && slices.Contains(neverFair[:], r) {
		rate.Verdict = TooMany
	}
	return rate
}

// rate compares a number of rejections with a fair source's. The function share
// picks the expected rate, overall or for one reason, from a policy's
// expectation.
func (s *sample) rate(rejected int, share func(*vetting.Expectation) float64) Rate {
	n := s.candidates
	r := Rate{Candidates: n, Accepted: n - rejected, Rejected: rejected, Interval: Interval{0, 1}, Verdict: TooLittleData}
	if n == 0 {
		r.Expected = share(expectation(vetting.Default()))
		return r
	}
	var least, most []binomial.Trials
	for _, part := range s.parts {
		p, count := share(expectation(part.rules)), part.candidates
		least, most = append(least, binomial.Trials{N: count, P: p}), append(most, binomial.Trials{N: count, P: p + otherChecks})
		r.Expected += p * (float64(count) / float64(n))
	}
	low, _ := binomial.Interval(least, FalseAlarmRate)
	_, high := binomial.Interval(most, FalseAlarmRate)
	r.Observed, r.Interval = float64(rejected)/float64(n), Interval{float64(low) / float64(n), float64(high) / float64(n)}
	switch {
	case rejected > high:
		r.Verdict = TooMany
	case rejected < low:
		r.Verdict = TooFew
	case low > 0 && high < n, r.Expected == 0 && n >= 100:
		// The sample is large enough to tell. In a smaller one, the interval also
		// includes rejecting none of the keys, or all.
		r.Verdict = AsExpected
	}
	return r
}

// expectations caches [vetting.Policy.Expected], which is slow to compute.
var expectations = struct {
	sync.Mutex
	of map[vetting.Policy]*vetting.Expectation
}{of: map[vetting.Policy]*vetting.Expectation{}}

func expectation(p vetting.Policy) *vetting.Expectation {
	expectations.Lock()
	defer expectations.Unlock()
	if expectations.of[p] == nil {
		expectations.of[p] = new(p.Expected())
	}
	return expectations.of[p]
}
