package vault

import (
	"cmp"
	"context"

	"provisioner/internal/permissions"
)

// The alarm stops generation when the random source may be broken. It is stored,
// so it outlasts a restart and reaches every replica.

// raiseAlarm stores the alarm, and returns the [ErrAlarm] to give the caller once
// the transaction has committed.
func (t *txn) raiseAlarm(why string) error {
	t.head.Alarm = why
	t.Audit("alarm", "%s", why)
	return t.alarmed()
}

// alarmed returns an [ErrAlarm] while the alarm is raised, and otherwise nil.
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
	err := v.update(ctx, by, permissions.Generate, func(t *txn) error {
		why, err := t.WithoutSecrets(why)
		alarm = t.raiseAlarm(cmp.Or(why, "no reason was given")) // the empty text means no alarm
		return err
	})
	return cmp.Or(err, alarm)
}

// Resume lifts the alarm, and reports whether there was one.
func (v *Vault) Resume(ctx context.Context, by Caller) (bool, error) {
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (bool, error) {
		if t.head.Alarm == "" {
			return false, nil
		}
		t.head.Alarm = ""
		t.Audit("resume", "generation may go on")
		return true, nil
	})
}
