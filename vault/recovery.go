package vault

import (
	"context"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// Package timeline decides what a doubt about the database means. This file carries
// its decisions out, evidence.go finds the evidence, and reconcile.go ends a doubt.

// allows asks the timeline whether an operation may run.
func (t *txn) allows(op timeline.Operation) error { return t.head.Timeline.Allows(op) }

func (t *txn) present() timeline.Moment {
	return timeline.Moment{Time: t.Now, Epoch: t.head.position().Epoch(), Entries: t.head.Entries}
}

// observe hands evidence to the timeline, and reports whether that changed anything.
// lostAt is a time at which the vault still had the missing commits, if one is known.
func (t *txn) observe(e timeline.Evidence, lostAt time.Time) (changed bool, err error) {
	e.From, err = t.LastChange(lostAt)
	if err != nil {
		return false, err
	}
	before := t.head.Timeline
	effect := t.head.Timeline.Observe(e, t.present())
	if !effect.Raised {
		return t.head.Timeline != before, nil
	}
	n, err := t.takeEffect(effect)
	switch e.Kind {
	case timeline.FailedOver:
		t.Audit("failover", "%s: %d generated keys retired, and suppliers' pools frozen; no commit is known to be lost", e.Cause, n)
	case timeline.ArchiveLeft:
		t.Audit("archive.left", "%s: %d generated keys retired", e.Cause, n)
	default:
		t.Audit("hold", "%s", e.Cause)
	}
	return true, err
}

// takeEffect retires what the timeline says, and returns how many keys that was.
func (t *txn) takeEffect(e timeline.Effect) (retiredKeys int, err error) {
	t.head.Stamp = scope.RandomText(5)
	switch {
	case e.RetireSupplied:
		return t.pools().Empty(records.All, pool.Retired)
	case e.RetireGenerated:
		return t.pools().Empty(records.Under(Generated), pool.Retired)
	}
	return 0, nil
}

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
		n, err := t.startAfresh(timeline.Evidence{Kind: timeline.Ordered, Cause: "an admin ran `provisioner recover`"}, lostAt)
		t.Audit("recover", "%d available keys retired; batches, receipts and revocations after %s may be missing", n, t.head.Timeline.From.Format(time.RFC3339))
		return n, err
	})
}

// startAfresh makes a database that may be old safe to issue from.
func (t *txn) startAfresh(order timeline.Evidence, lostAt time.Time) (retiredKeys int, err error) {
	order.From, err = t.LastChange(lostAt)
	if err != nil {
		return 0, err
	}
	// Start a new epoch by adding 2^32 to the commit number. It then exceeds
	// every replica's high-water mark, and older copies are detected.
	t.head.Commit = max(t.head.Commit, t.vault.mark.State().Commit) + 1<<32
	t.head.Migrating = false
	return t.takeEffect(t.head.Timeline.Recover(order, t.present()))
}
