package vault

import (
	"context"
	"time"

	"provisioner/internal/permissions"
	"provisioner/vault/internal/timeline"
)

// allows asks the timeline whether an operation may run.
func (t *txn) allows(op timeline.Operation) error { return t.head.Timeline.Allows(op) }

// Recover lifts any hold, and retires the available keys that may have been issued
// in lost commits. Run it whenever the database may have gone back in time, whether
// or not the vault noticed. It returns the number of keys retired. Suppliers' keys are
// only frozen if the hold had no sign of a lost commit, as after a move to another
// database server. See [Vault.Reconcile] for what follows.
//
// If the vault's archive has later commits than its database, Recover replays them
// instead. Nothing is then lost, retired or withheld.
func (v *Vault) Recover(ctx context.Context, by Caller) (int, error) {
	if behind, err := v.replayArchive(ctx, by); behind || err != nil {
		return 0, err
	}
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (int, error) {
		// A snapshot that nothing noticed was put back while no server ran.
		var lostAt time.Time
		if t.head.Timeline.State == timeline.Sound {
			lostAt = t.head.Refills.Restarted
		}
		n, err := t.recovery().StartAfresh(timeline.Evidence{Kind: timeline.Ordered, Cause: "an admin ran `provisioner recover`"}, lostAt)
		t.Audit("recover", "%d available keys retired; batches, receipts and revocations after %s may be missing", n, t.head.Timeline.From.Format(time.RFC3339))
		return n, err
	})
}
