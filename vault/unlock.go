package vault

import (
	"context"
	"time"

	"filippo.io/age"

	"provisioner/internal/permissions"
	"provisioner/vault/internal/quorum"
)

// unlockDelay is how long the others have to notice an unlock, and to stop it.
const unlockDelay = 72 * time.Hour

// UnlockApprovals is the way out when too few admins are left to approve anything.
// The first call makes a request, which admins and auditors see, and any admin can
// deny. A call on the fourth day after that turns approvals off. Until then it
// returns the time from which that can be done, and afterwards the zero time.
//
// It takes the vault's identity, and no route leads to it. That gives nobody a new
// power: the identity decrypts every key anyway.
func UnlockApprovals(ctx context.Context, at Location, identities ...age.Identity) (from time.Time, err error) {
	v, err := Open(ctx, at, identities...)
	if err != nil {
		return from, err
	}
	defer v.Close()
	return v.unlockApprovals(ctx)
}

func (v *Vault) unlockApprovals(ctx context.Context) (time.Time, error) {
	return updated(ctx, v, Local(), permissions.Grant, func(t *txn) (none time.Time, err error) {
		if !t.approvals().Needed() {
			return none, nil
		}
		waiting, err := t.approvals().Ask(Local(), t.bind(new(unlock)), unlockDelay)
		if err != nil {
			return none, err
		}
		from := waiting.Request.Asked.Add(unlockDelay)
		if t.Now.Before(from) {
			return from, nil
		}
		r, err := t.approvals().Get(waiting.Request.ID)
		if err != nil {
			return none, err
		}
		t.Audit(r.Kind, "request %s was not denied in %.0f hours", r.ID, unlockDelay.Hours())
		return none, t.approvals().Fulfil(&r)
	})
}

// unlock is the proposal to turn approvals off for want of admins.
type unlock struct{}

func (*unlock) kind() string { return quorum.UnlockKind }

func (*unlock) describe(t *txn) (string, error) {
	admins, err := t.approvals().CountingAdmins()
	if err == nil && len(admins) >= t.head.Quorum {
		err = refuse(ErrConflict, "there are enough admins to approve: ask them with `provisioner approvals require 1`, or revoke the tokens that are lost")
	}
	return "turn approvals off WITHOUT approval, 72 hours after this request, unless an admin denies it", err
}

func (*unlock) apply(t *txn) error { return (&newRule{1}).apply(t) }
