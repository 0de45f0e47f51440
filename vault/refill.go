package vault

import (
	"context"
	"errors"

	"provisioner/vault/internal/pool"
)

// Nothing shows that a whole machine was put back from a snapshot. But that takes a
// time in which no server runs. So a server that refills its pool starts by dropping
// what earlier refills drew, and a snapshot can't make it issue such a key twice.
// A replica that outlives its PostgreSQL server does the same when that is back.
// The keys are deleted and not just retired, or a restart loop would fill the disk.

// Refill describes how a server keeps its pool of generated keys full.
type Refill struct {
	// Target is the size that the pool is kept at.
	Target int
	// KeepPool keeps the keys of earlier refills. After a snapshot was put back, an
	// admin must then run [Vault.Recover] before the server starts.
	KeepPool bool
}

// BeginRefill declares that this process refills the pool. Call it before serving.
// Unless another replica is refilling already, it drops the keys that earlier refills
// drew. If that can't be committed now, it is done before the next change. From then
// on [Vault.Issue] waits for the refill when the pool is short.
func (v *Vault) BeginRefill(ctx context.Context, r Refill) error {
	v.pools.Refill.Target.Store(int64(r.Target))
	if r.KeepPool {
		return nil
	}
	v.pools.Refill.Wary.Store(true)
	if !v.store.Attended(ctx) {
		v.pools.Refill.Stale.Store(true)
		err := v.view(ctx, func(t *txn) error {
			if t.head.Archive != nil && t.Now.Sub(t.head.Refills.Restarted) < pool.RestlessFor {
				v.pools.Refill.RestlessUntil.Store(t.Now.Add(pool.RestlessFor).Unix())
			}
			return nil
		})
		if err != nil {
			return err
		}
		if err := v.write(ctx, changeNothing); err != nil && !errors.Is(err, ErrUnavailable) {
			return err
		}
	}
	if !v.pools.Refill.Stale.Load() {
		v.store.Attend(ctx)
	}
	return nil
}
