package vault

import (
	"context"
	"maps"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
)

// Counters calls visit for each hourly counter in the range [from, to), oldest
// first. A zero time sets no bound. A transaction is open meanwhile, so visit
// must not block.
func (v *Vault) Counters(ctx context.Context, from, to time.Time, visit func(Counter)) error {
	return v.view(ctx, func(t *txn) error { return t.tally().Each(from, to, visit) })
}

// statistics checks each source's pool and counters, and the roll-ups.
func (c *checker) statistics() error {
	sums, err := c.tally().Check()
	if err != nil {
		return err
	}
	c.sizes[string(pool.Sources)] -= len(sums)
	return pool.Sources.Each(c.txn, records.All, func(_ string, s pool.SourceRecord) error {
		for i, g := range s.Grades {
			if g.Available != c.available[pool.GradeKey(s.Name, i)] {
				return damaged("the pool of source %s is miscounted for policy %s", s.Name, g.Rules.Name)
			}
		}
		sum := sums[s.Name]
		if s.Available != c.available[s.Name] || s.Tally.Accepted != sum.Accepted || s.Tally.Rejected != sum.Rejected || !maps.Equal(s.Tally.Reasons, sum.Reasons) {
			return damaged("the counters of source %s don't add up", s.Name)
		}
		return nil
	})
}

// Sums is like [Vault.Counters], but much faster for a long range, because one
// counter may be the sum of several hours. Those are all in the same year, month or
// day as its Hour, as the resolution says. Several counters may share that period.
func (v *Vault) Sums(ctx context.Context, from, to time.Time, r Resolution, visit func(Counter)) error {
	return v.view(ctx, func(t *txn) error { return t.tally().Sums(from, to, r, visit) })
}
