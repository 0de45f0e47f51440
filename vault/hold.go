package vault

import (
	"cmp"
	"context"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
)

// A database that went back in time would offer keys that have been issued since.
// When the vault notices that, it stores a hold, which stops every replica from
// issuing until an admin runs Recover. Lost revocations and imports are dealt
// with in reconcile.go.

// noticeRollback puts the vault on hold if the database has gone back in time,
// and reports whether it found that, or a failover. It also checks a vault that
// is already on hold, because an old copy that was put back may date from an
// earlier hold.
func (t *txn) noticeRollback(mark markState) (bool, error) {
	lineage, err := t.reader.Lineage()
	if err != nil {
		return false, err
	}
	var why string
	failedOver := lineage.FailedOver(t.head.Lineage)
	why, t.head.Lineage = lineage.Since(t.head.Lineage)
	// A database that is being built or migrated is meant to be a copy. Record its
	// lineage, so that it isn't mistaken for a failover. Skip the high-water mark
	// too: until a migration ends, that belongs to the old database.
	if t.building || t.head.Hold == unfinishedMigration {
		return false, nil
	}
	if mark.lost {
		why = "its high-water mark is missing or damaged, so the database may be an old copy"
	} else if passed, err := t.hasPassed(mark.position); err != nil {
		return false, err
	} else if !passed {
		why = "the database is older than its high-water mark: an old copy was put back, or its last commits were lost"
	} else if failedOver {
		return true, t.failOver(mark)
	}
	if why == "" {
		return false, nil
	}
	// Raise the commit number past the high-water mark, so that the mark moves on
	// to this commit. Any other copy that is put back later lacks this commit, and
	// is detected.
	t.head.Commit = max(t.head.Commit, mark.commit)
	return true, t.holdForLoss(why)
}

// hasPassed reports whether the database's history includes a position.
//
// For PostgreSQL, being in a later epoch is enough, because another replica may
// have run Recover. With bbolt there is no other replica. A file in a later epoch
// then comes from elsewhere, such as from the old vault whose backup was restored
// here.
func (t *txn) hasPassed(p position) (bool, error) {
	now := t.head.position()
	switch {
	case now.commit < p.commit:
		return false, nil
	case t.mark.shared && now.epoch() > p.epoch(), p.entryHash == "":
		return true, nil
	case now.entry == p.entry:
		return now.entryHash == p.entryHash, nil
	}
	e, _, err := entries.get(t, ordinal(p.entry))
	return e.Hash == p.entryHash, err
}

// hold puts the vault on hold. An earlier hold keeps its reason.
func (t *txn) hold(why string) {
	t.head.Hold = cmp.Or(t.head.Hold, why)
	t.audit("hold", "%s", why)
}

// holdForLoss puts a vault that has lost commits on hold, and records the gap.
func (t *txn) holdForLoss(why string) error {
	if err := t.openGap(why); err != nil {
		return err
	}
	t.hold(why)
	return nil
}

// held returns an [ErrHeld] while the vault is on hold, and otherwise nil.
func (t *txn) held() error {
	if t.head.Hold == "" {
		return nil
	}
	return advice.With(refuse(ErrHeld, "the vault issues nothing, because %s. Its available keys may have been issued already. "+
		"Unless a newer database can be put back", t.head.Hold), advice.Recover)
}

// Recover retires every available key and lifts any hold. Run it whenever the
// database may have gone back in time, whether or not the vault noticed. It
// returns the number of keys retired. See [Vault.Reconcile] for what follows.
//
// If the vault's archive has later commits than its database, Recover replays them
// instead. Nothing is then lost, retired or withheld.
func (v *Vault) Recover(ctx context.Context, by Caller) (int, error) {
	if behind, err := v.replayArchive(ctx, by); behind || err != nil {
		return 0, err
	}
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (int, error) {
		n, err := t.startAfresh("an admin ran `provisioner recover`")
		t.audit("recover", "%d available keys retired; batches, receipts and revocations after entry %d may be missing", n, t.head.Entries)
		return n, err
	})
}

// startAfresh makes a database that may be old safe to issue from. It records the
// gap, starts a new epoch, lifts any hold and retires every available key.
func (t *txn) startAfresh(cause string) (retiredKeys int, err error) {
	if err := t.openGap(cause); err != nil {
		return 0, err
	}
	// Start a new epoch by adding 2^32 to the commit number. It then exceeds
	// every replica's high-water mark, and older copies are detected.
	t.head.Commit = max(t.head.Commit, t.mark.state().commit) + 1<<32
	t.head.Hold, t.head.Frozen, t.head.StartedAfresh = "", nil, t.now
	return t.emptyPool(everything, retired)
}
