package pool

import "provisioner/vault/internal/refusal"

// The alarm stops generation when the random source may be broken. It is stored,
// so it outlasts a restart and reaches every replica.

// RaiseAlarm stores the alarm, and returns the [refusal.ErrAlarm] to give the caller once
// the transaction has committed.
func (p Pools) RaiseAlarm(why string) error {
	p.head.Alarm = why
	p.Audit("alarm", "%s", why)
	return p.Alarmed()
}

// Alarmed returns an [refusal.ErrAlarm] while the alarm is raised, and otherwise nil.
func (p Pools) Alarmed() error {
	if p.head.Alarm == "" {
		return nil
	}
	return refusal.New(refusal.ErrAlarm, "generation is stopped, because the random source looks broken: %s. None of those keys was stored: "+
		"an admin must examine the machine, then run `provisioner resume`", p.head.Alarm)
}
