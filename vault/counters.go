package vault

import (
	"context"
	"time"
)

// Counters calls visit for each hourly counter in the range [from, to), oldest
// first. A zero time sets no bound. A transaction is open meanwhile, so visit
// must not block.
func (v *Vault) Counters(ctx context.Context, from, to time.Time, visit func(Counter)) error {
	return v.view(ctx, func(t *txn) error { return t.tally().Each(from, to, visit) })
}

// Sums is like [Vault.Counters], but much faster for a long range, because one
// counter may be the sum of several hours. Those are all in the same year, month or
// day as its Hour, as the resolution says. Several counters may share that period.
func (v *Vault) Sums(ctx context.Context, from, to time.Time, r Resolution, visit func(Counter)) error {
	return v.view(ctx, func(t *txn) error { return t.tally().Sums(from, to, r, visit) })
}
