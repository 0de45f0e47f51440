package vault

import (
	"context"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// A profile's shared keys are a lot of their own, which counts as in use and so
// is in no pool. Being a lot, they are in the fingerprint index, in backups and in
// rekeys like every other key.

// drawShared has draw make n keys, once it knows that the caller may add them.
func (v *Vault) drawShared(ctx context.Context, by Caller, n int, draw func(keys int) (*vetting.Screening, error)) (*drawn, error) {
	if err := v.view(ctx, func(t *txn) error { return t.callers().Authorise(by, permissions.Administer) }); err != nil {
		return nil, err
	}
	s, err := draw(n)
	switch {
	case err != nil:
		return nil, err
	case len(s.Accepted()) != n:
		return nil, refuse(ErrInvalid, "the profile needs %d shared keys, and %d were drawn", n, len(s.Accepted()))
	case !v.pools.Issuable(Generated, pool.Grade{Rules: s.Policy()}):
		return nil, refuse(ErrInvalid, "policy %s is weaker than this server's, so its keys would not be issued: leave the policy out", s.Policy().Name)
	}
	return v.sealDrawn(s)
}

// storeShared stores the shared keys of a new profile, if it has any.
func (t *txn) storeShared(p *profile.Record, d *drawn) error {
	if d == nil {
		return nil
	}
	// The vault may have forgotten a profile of this name. Its tags would then
	// have one shared key, and the new ones another.
	if err := t.allows(timeline.UseShared); err != nil {
		return err
	}
	if err := t.addDrawn(d, pool.Lot{Rest: pool.InUse}); err != nil {
		return err
	}
	l, err := pool.Lots.Need(t, records.Ordinal(t.head.Lots))
	l.SharedBy, p.SharedLot, p.Policy = p.Name, l.Number, d.policy.Name
	t.pools().SaveLot(l)
	return err
}
