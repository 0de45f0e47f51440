package tally

import (
	"slices"
	"time"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// The collections, each with its key.
const (
	counters  records.Collection[Counter]   = "counters"  // hour/source/policy
	openHours records.Collection[time.Time] = "open_hour" // openHourKey
	rollUps                                 = "roll_ups"  // period/its first hour/source/policy → see record.go

	openHourKey = "hour"
)

// Collections lists what a backup must copy of this part.
var Collections = []string{string(counters), rollUps, string(openHours)}

// Book is the statistics within one transaction.
type Book struct{ *scope.Scope }

// Counter counts the candidates of one hour, source and policy.
type Counter struct {
	Hour   time.Time      `json:"hour"`
	Source string         `json:"source"`
	Policy vetting.Policy `json:"policy"`
	Tally  vetting.Tally  `json:"tally"`
}

// hourLayout writes an hour in a key, so that keys sort by time.
const hourLayout = "2006-01-02T15"

// counterKey returns the key of an hourly counter. A roll-up's key ends the same way.
func counterKey(hour time.Time, source string, policy vetting.Policy) string {
	return hour.Format(hourLayout) + "/" + source + "/" + envelope.Digest(policyJSON(policy))[:16]
}

func policyJSON(p vetting.Policy) []byte { return records.Encode(p) }

// MinAggregate is the fewest keys that a change must store for its candidates to
// be added to the histograms. With fewer, comparing the histograms before and
// after would reveal the symbol counts of single keys.
const MinAggregate = 100

// Publishable returns a tally as the statistics may keep it, for a change that stores some keys.
func Publishable(tally vetting.Tally, stored int) vetting.Tally {
	if stored > 0 && stored < MinAggregate {
		return vetting.Tally{Accepted: tally.Accepted, Rejected: tally.Rejected, Reasons: tally.Reasons}
	}
	return tally
}

// Add adds candidates to the counter of the present hour.
func (b Book) Add(source string, policy vetting.Policy, tally vetting.Tally) error {
	hour := b.Now.Truncate(time.Hour)
	if err := b.keepRolledUp(&Counter{hour, source, policy, tally}); err != nil {
		return err
	}
	key := counterKey(hour, source, policy)
	c, _, err := counters.Get(b, key)
	if err != nil {
		return err
	}
	c.Hour, c.Source, c.Policy = hour, source, policy
	c.Tally.Add(&tally)
	counters.Put(b, key, c)
	return nil
}

// Each visits the hourly counters in the range [from, to). A zero time sets no bound.
func (b Book) Each(from, to time.Time, visit func(Counter)) error {
	keys := records.Range{After: from.UTC().Format(hourLayout), Before: records.End}
	if !to.IsZero() {
		keys.Before = to.UTC().Format(hourLayout)
	}
	return counters.Each(b, keys, func(_ string, c Counter) error {
		visit(c)
		return nil
	})
}

// PoliciesUsed returns the policies that each source's candidates were vetted under.
func (b Book) PoliciesUsed() (map[string][]vetting.Policy, error) {
	used := map[string][]vetting.Policy{}
	err := counters.Each(b, records.All, func(_ string, c Counter) error {
		if !slices.Contains(used[c.Source], c.Policy) {
			used[c.Source] = append(used[c.Source], c.Policy)
		}
		return nil
	})
	return used, err
}
