// Package stats computes the auditors' statistics: a vault's rejection counts,
// beside what a fair random source would have given.
package stats

import (
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"provisioner/vault"
	"provisioner/vetting"
)

// Stats is the result of a query. Its Custody ignores the filter, and describes
// the whole vault now.
type Stats struct {
	From time.Time `json:"from,omitzero" doc:"The start of the range that was counted."`
	To   time.Time `json:"to,omitzero" doc:"The end of that range, not included."`
	Rate
	FalseAlarmRate float64                `json:"false_alarm_rate"`
	Reasons        map[vetting.Reason]int `json:"reasons" doc:"A key counts under each of its reasons."`
	Group          string                 `json:"group,omitempty"`
	Groups         []Group                `json:"groups,omitempty"`
	MaxCount       []Bin                  `json:"max_count" doc:"Candidates by the count of their most frequent symbol."`
	StateBits      []Bin                  `json:"state_bits" doc:"Candidates by their state bits, rounded down."`
	Custody

	// These have the rate of each reason, source and policy, whatever the filter's grouping.
	ByReason, BySource, ByPolicy []Group `json:"-"`
}

// MostUnreported is the length of [Custody.UnreportedBatches], if there are that many.
const MostUnreported = 100

// HasDistributions reports whether the distributions have enough keys to mean something.
func (s *Stats) HasDistributions() bool {
	keys := 0
	for _, b := range s.MaxCount {
		keys += b.Observed
	}
	return keys >= 100
}

// Group is the rate of one hour, day, month, source, policy or reason.
type Group struct {
	Name string `json:"name"`
	Rate
}

// Bin is one bar of a distribution.
type Bin struct {
	Value    int     `json:"value"`
	Observed int     `json:"observed"`
	Expected float64 `json:"expected"`
}

// Custody says where the keys are.
type Custody struct {
	Keys              vault.KeyCounts       `json:"keys"`
	Pools             []Pool                `json:"pools"`
	Stations          []Station             `json:"stations"`
	Profiles          []vault.ProfileStatus `json:"profiles,omitempty"`
	UnreportedBatches []vault.Batch         `json:"unreported_batches" doc:"The oldest 100. GET /v1/batches?unreported=true has all."`
	Hold              string                `json:"hold,omitempty" doc:"Why the vault issues nothing."`
	Withheld          string                `json:"withheld,omitempty" doc:"What waits for an admin to reconcile, and why."`
	Alarm             string                `json:"alarm,omitempty" doc:"Why the vault generates nothing."`
}

// Pool is the available keys of a source.
type Pool struct {
	Source    string `json:"source"`
	Available int    `json:"available"`
}

// Station is a station's use against its quota, and what it made of that.
type Station struct {
	Name       string   `json:"name"`
	Drawn      int      `json:"drawn"`
	Quota      *int     `json:"quota,omitempty"`
	Batches    int      `json:"batches"`
	Revoked    bool     `json:"revoked"`
	Programmed int      `json:"programmed,omitempty" doc:"Its receipts that say so, even if the keys were revoked since."`
	Spoiled    int      `json:"spoiled,omitempty"`
	Yield      *float64 `json:"yield,omitempty" doc:"The share of its receipts that say programmed. Missing until it has sent one."`
}

// Query returns the statistics for a filter. It reads sums of counters and never
// keys, so it costs the same however many keys there are.
func Query(ctx context.Context, v *vault.Vault, f Filter) (*Stats, error) {
	s, err := Rejections(ctx, v, f)
	if err != nil {
		return nil, err
	}
	s.Custody, err = CustodyOf(ctx, v)
	return s, err
}

// Rejections is [Query] without Custody, which is the same for every filter.
func Rejections(ctx context.Context, v *vault.Vault, f Filter) (*Stats, error) {
	from, to, err := f.parse()
	if err != nil {
		return nil, err
	}
	var all sample
	var tally vetting.Tally
	bySource, byPolicy, overTime := samples{}, samples{}, samples{}
	resolution, layout := f.period()
	err = v.Sums(ctx, from, to, resolution, func(c vault.Counter) {
		if !f.matches(c) {
			return
		}
		all.add(c.Policy, &c.Tally)
		tally.Add(&c.Tally)
		bySource.add(c.Source, &c)
		byPolicy.add(c.Policy.Name, &c)
		if layout != "" {
			overTime.add(c.Hour.Format(layout), &c)
		}
	})
	if err != nil {
		return nil, err
	}

	random := expectation(vetting.Default())
	s := &Stats{
		From: from, To: to, Rate: all.overall(), FalseAlarmRate: FalseAlarmRate, Reasons: map[vetting.Reason]int{}, Group: f.Group,
		MaxCount: bins(tally.MaxCounts[:], random.MaxCounts[:]), StateBits: bins(tally.StateBits[:], random.StateBits[:]),
	}
	if p, ok := vetting.Builtin(f.Policy, vetting.Default().Bits); ok && s.Candidates == 0 {
		s.Expected = expectation(p).Rejected
	}
	for _, r := range vetting.Reasons() {
		s.Reasons[r] = tally.Reasons[r]
		s.ByReason = append(s.ByReason, Group{string(r), all.ofReason(r, tally.Reasons[r])})
	}
	s.BySource, s.ByPolicy = bySource.rates(), byPolicy.rates()
	switch f.Group {
	case "reason":
		s.Groups = s.ByReason
	case "source":
		s.Groups = s.BySource
	case "policy":
		s.Groups = s.ByPolicy
	default:
		s.Groups = overTime.rates()
	}
	return s, nil
}

// samples has a sample for each group, by name.
type samples map[string]*sample

func (s samples) add(name string, c *vault.Counter) {
	if s[name] == nil {
		s[name] = &sample{}
	}
	s[name].add(c.Policy, &c.Tally)
}

// rates returns each group's rate, in order of name.
func (s samples) rates() (groups []Group) {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		groups = append(groups, Group{name, s[name].overall()})
	}
	return groups
}

// bins pairs observed counts with expected ones. It leaves out values that were
// not seen and are very unlikely.
func bins(observed []int, shares []float64) []Bin {
	total, found := 0, []Bin{}
	for _, n := range observed {
		total += n
	}
	for value, n := range observed {
		if expected := shares[value] * float64(total); n > 0 || expected >= 0.05 {
			found = append(found, Bin{value, n, expected})
		}
	}
	return found
}

// CustodyOf says where a vault's keys are now.
func CustodyOf(ctx context.Context, v *vault.Vault) (Custody, error) {
	status, err := v.Status(ctx)
	if err != nil {
		return Custody{}, err
	}
	c := Custody{Keys: status.Keys, Pools: []Pool{}}
	if status.Hold != nil {
		c.Hold = status.Hold.Error()
	}
	if status.Withheld != nil {
		c.Withheld = status.Withheld.Error()
	}
	if status.Alarm != nil {
		c.Alarm = status.Alarm.Error()
	}
	for _, s := range status.Sources {
		c.Pools = append(c.Pools, Pool{s.Name, s.Available})
	}
	c.Stations, err = stations(ctx, v)
	if err != nil {
		return Custody{}, err
	}
	c.Profiles, err = v.Profiles(ctx, vault.Local())
	if err != nil {
		return Custody{}, err
	}
	c.UnreportedBatches, err = v.Batches(ctx, vault.Local(), vault.BatchFilter{Unreported: true, Limit: MostUnreported, Unsigned: true})
	return c, err
}

func stations(ctx context.Context, v *vault.Vault) ([]Station, error) {
	callers, err := v.Callers(ctx, "", math.MaxInt)
	if err != nil {
		return nil, err
	}
	yields, err := v.Yields(ctx, vault.Local())
	found := []Station{}
	for _, c := range callers {
		if c.Role != vault.Station {
			continue
		}
		s := Station{Name: c.Name, Drawn: c.Drawn, Quota: c.Quota, Batches: c.Batches, Revoked: c.Revoked}
		if i := slices.IndexFunc(yields, func(y vault.Yield) bool { return y.Station == c.Name }); i >= 0 {
			s.Programmed, s.Spoiled = yields[i].Programmed, yields[i].Spoiled
			s.Yield = new(float64(s.Programmed) / float64(s.Programmed+s.Spoiled))
		}
		found = append(found, s)
	}
	return found, err
}
