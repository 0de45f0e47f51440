package vault

import (
	"cmp"
	"context"

	"provisioner/internal/permissions"
)

// RaiseAlarm stops generation, and returns the [ErrAlarm] that says so.
func (v *Vault) RaiseAlarm(ctx context.Context, by Caller, why string) error {
	var alarm error
	err := v.update(ctx, by, permissions.Generate, func(t *txn) error {
		why, err := t.WithoutSecrets(why)
		alarm = t.pools().RaiseAlarm(cmp.Or(why, "no reason was given")) // the empty text means no alarm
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
