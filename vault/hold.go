package vault

import (
	"cmp"
	"context"
)

// Two conditions stop the vault until an admin has looked: a hold stops issuing
// when the database may be old, and an alarm stops generating when the random
// source may be broken. Both are stored, so they outlast a restart and reach
// every replica.

// noticeRollback holds the vault if it has gone back in time. Every update
// starts with it. The mark must have been read before the transaction began.
func (t *txn) noticeRollback(mark markState) error {
	lineage, err := t.reader.Lineage()
	switch {
	case err != nil:
		return err
	case t.head.Hold != "":
	case mark.lost:
		t.hold("its high-water mark is missing or damaged, so the database may be an old copy")
	case t.head.Commit < mark.commit:
		t.hold("the database is older than its high-water mark: an old copy was put back, or its last commits were lost")
	case t.head.Lineage != lineage:
		t.hold("the database server's timeline or system identifier changed: it failed over or was restored")
	}
	t.head.Lineage = lineage
	return nil
}

func (t *txn) hold(why string) {
	t.head.Hold = why
	t.audit("hold", "%s", why)
}

func (t *txn) held() error {
	if t.head.Hold == "" {
		return nil
	}
	return refuse(ErrHeld, "the vault issues nothing, because %s. Its available keys may have been issued already: "+
		"unless the newest database can be put back, an admin must run `provisioner recover`, which retires them", t.head.Hold)
}

// Recover retires every available key and lifts any hold. Run it whenever the
// database may have gone back in time, whether or not the vault noticed. It
// returns the number of keys retired.
func (v *Vault) Recover(ctx context.Context, by Caller) (int, error) {
	return updated(ctx, v, by, func(t *txn) (int, error) {
		n, err := t.startAfresh()
		t.audit("recover", "%d available keys retired; batches, receipts and revocations after entry %d may be missing", n, t.head.Entries)
		return n, err
	})
}

func (t *txn) startAfresh() (retiredKeys int, err error) {
	// The leap passes the marks of other replicas too, and makes any copy of the
	// abandoned history look old.
	t.head.Commit = max(t.head.Commit, t.mark.state().commit) + 1<<32
	t.head.Hold = ""
	return t.emptyPool(everything, retired)
}

func (t *txn) raiseAlarm(why string) error {
	t.head.Alarm = why
	t.audit("alarm", "%s", why)
	return t.alarmed()
}

func (t *txn) alarmed() error {
	if t.head.Alarm == "" {
		return nil
	}
	return refuse(ErrAlarm, "generation is stopped, because the random source looks broken: %s. None of those keys was stored: "+
		"an admin must examine the machine, then run `provisioner resume`", t.head.Alarm)
}

// RaiseAlarm stops generation, and returns the [ErrAlarm] that says so.
func (v *Vault) RaiseAlarm(ctx context.Context, by Caller, why string) error {
	var alarm error
	err := v.update(ctx, by, func(t *txn) error {
		alarm = t.raiseAlarm(why)
		return nil
	})
	return cmp.Or(err, alarm)
}

// Resume lifts the alarm, and reports whether there was one.
func (v *Vault) Resume(ctx context.Context, by Caller) (bool, error) {
	return updated(ctx, v, by, func(t *txn) (bool, error) {
		if t.head.Alarm == "" {
			return false, errUnchanged
		}
		t.head.Alarm = ""
		t.audit("resume", "generation may go on")
		return true, nil
	})
}
