package vault

import (
	"context"
	"maps"
	"time"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
	"provisioner/vetting"
)

// counterCollections lists the collections of the statistics.
var counterCollections = []string{string(counters), rollUps, string(openHours)}

const counters records.Collection[Counter] = "counters" // hour/source/policy

// Counter counts the candidates of one hour, source and policy.
type Counter struct {
	Hour   time.Time      `json:"hour"`
	Source string         `json:"source"`
	Policy vetting.Policy `json:"policy"`
	Tally  vetting.Tally  `json:"tally"`
}

const hourLayout = "2006-01-02T15"

// counterKey returns the key of an hourly counter. A roll-up's key ends the same way.
func counterKey(hour time.Time, source string, policy vetting.Policy) string {
	return hour.Format(hourLayout) + "/" + source + "/" + envelope.Digest(policyJSON(policy))[:16]
}

func policyJSON(p vetting.Policy) []byte { return records.Encode(p) }

// Counters calls visit for each hourly counter in the range [from, to), oldest
// first. A zero time sets no bound. A transaction is open meanwhile, so visit
// must not block.
func (v *Vault) Counters(ctx context.Context, from, to time.Time, visit func(Counter)) error {
	return v.view(ctx, func(t *txn) error { return t.eachCounter(from, to, visit) })
}

func (t *txn) eachCounter(from, to time.Time, visit func(Counter)) error {
	keys := records.Range{After: from.UTC().Format(hourLayout), Before: records.End}
	if !to.IsZero() {
		keys.Before = to.UTC().Format(hourLayout)
	}
	return counters.Each(t, keys, func(_ string, c Counter) error {
		visit(c)
		return nil
	})
}

// minAggregate is the fewest keys that a change must store for its candidates to
// be added to the histograms. With fewer, comparing the histograms before and
// after would reveal the symbol counts of single keys.
const minAggregate = 100

// count adds the verdicts of an import or of generated candidates to the
// statistics, for the hour and for the source.
func (t *txn) count(source string, policy vetting.Policy, tally vetting.Tally, stored int) error {
	if stored > 0 && stored < minAggregate {
		tally = vetting.Tally{Accepted: tally.Accepted, Rejected: tally.Rejected, Reasons: tally.Reasons}
	}
	hour := t.Now.Truncate(time.Hour)
	if err := t.keepRolledUp(&Counter{hour, source, policy, tally}); err != nil {
		return err
	}
	key := counterKey(hour, source, policy)
	c, _, err := counters.Get(t, key)
	if err != nil {
		return err
	}
	c.Hour, c.Source, c.Policy = hour, source, policy
	c.Tally.Add(&tally)
	counters.Put(t, key, c)
	return t.changeSource(source, func(s *sourceRecord) { s.Tally.Add(&tally) })
}

// statistics checks each source's pool and counters, and the roll-ups.
func (c *checker) statistics() error {
	open, err := c.openHour()
	if err != nil {
		return err
	}
	sums, rolledUp := map[string]vetting.Tally{}, rollUpSums{}
	err = counters.Each(c.txn, records.All, func(_ string, counter Counter) error {
		sum := sums[counter.Source]
		sum.Add(&counter.Tally)
		sums[counter.Source] = sum
		if counter.Hour.Before(open) {
			rolledUp.addHour(&counter)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := c.rollUpsMatch(rolledUp); err != nil {
		return err
	}
	c.sizes[string(sources)] -= len(sums)
	return sources.Each(c.txn, records.All, func(_ string, s sourceRecord) error {
		for i, g := range s.Grades {
			if g.Available != c.pools[gradeKey(s.Name, i)] {
				return damaged("the pool of source %s is miscounted for policy %s", s.Name, g.Rules.Name)
			}
		}
		sum := sums[s.Name]
		if s.Available != c.pools[s.Name] || s.Tally.Accepted != sum.Accepted || s.Tally.Rejected != sum.Rejected || !maps.Equal(s.Tally.Reasons, sum.Reasons) {
			return damaged("the counters of source %s don't add up", s.Name)
		}
		return nil
	})
}
