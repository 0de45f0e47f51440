package vetting

// Tally counts verdicts. A key counts under each of its reasons, so the reasons
// can add up to more than Rejected.
type Tally struct {
	Accepted int            `json:"accepted"`
	Rejected int            `json:"rejected"`
	Reasons  map[Reason]int `json:"reasons,omitempty"`
	// MaxCounts[n] counts the candidates whose most frequent symbol occurs n times.
	MaxCounts [33]int `json:"max_counts"`
	// StateBits[n] counts the candidates with at least n state bits and under n+1.
	StateBits [102]int `json:"state_bits"`
}

// Candidates returns the number of verdicts counted.
func (t *Tally) Candidates() int { return t.Accepted + t.Rejected }

// Count adds one verdict.
func (t *Tally) Count(v Verdict) {
	t.MaxCounts[v.maxCount]++
	t.StateBits[int(v.StateBits())]++
	if v.Accepted() {
		t.Accepted++
		return
	}
	t.Rejected++
	for r := range v.reasons.all {
		t.addReason(r, 1)
	}
}

// Add adds the counts of another tally.
func (t *Tally) Add(other *Tally) {
	t.Accepted += other.Accepted
	t.Rejected += other.Rejected
	for r, n := range other.Reasons {
		t.addReason(r, n)
	}
	for i, n := range other.MaxCounts {
		t.MaxCounts[i] += n
	}
	for i, n := range other.StateBits {
		t.StateBits[i] += n
	}
}

func (t *Tally) addReason(r Reason, n int) {
	if t.Reasons == nil {
		t.Reasons = map[Reason]int{}
	}
	t.Reasons[r] += n
}
