package vault

import (
	"context"
	"math"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// AddProfile stores a profile, which never changes afterwards. A chip's profile
// may leave out its slots. Adding the same profile again changes nothing.
//
// If the profile has shared slots, draw is called for that many freshly drawn
// keys. They are checked as [Vault.Stock] checks its keys, and enter no pool.
func (v *Vault) AddProfile(ctx context.Context, by Caller, p batch.Profile, draw func(keys int) (*vetting.Screening, error)) (ProfileStatus, error) {
	p, err := profile.Complete(p)
	if err != nil {
		return ProfileStatus{}, err
	}
	var added profile.Record
	add := func(t *txn, shared *drawn) (err error) {
		added, err = t.profiles().Add(p, func(r *profile.Record) error { return t.storeShared(r, shared) })
		return err
	}
	if profile.SlotsOf(p, profile.Fixed) == 0 {
		err = v.update(ctx, by, permissions.Administer, func(t *txn) error { return add(t, nil) })
		return added.ProfileStatus, err
	}
	shared, err := v.drawShared(ctx, by, profile.SlotsOf(p, profile.Fixed), draw)
	if err != nil {
		return ProfileStatus{}, err
	}
	err = v.storeDrawn(ctx, by, permissions.Administer, shared, func(t *txn) error { return add(t, shared) })
	return added.ProfileStatus, err
}

// Profiles returns the vault's profiles in order of name.
func (v *Vault) Profiles(ctx context.Context, by Caller) ([]ProfileStatus, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) ([]ProfileStatus, error) {
		stored, err := profile.Records.First(t, records.All, math.MaxInt)
		found := make([]ProfileStatus, len(stored))
		for i, r := range stored {
			found[i] = r.ProfileStatus
		}
		return found, err
	}))
}

// Profile returns one profile.
func (v *Vault) Profile(ctx context.Context, by Caller, name string) (ProfileStatus, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) (ProfileStatus, error) {
		if name == "" {
			return ProfileStatus{}, refuse(ErrInvalid, "name a profile: `provisioner profile list` shows them")
		}
		p, err := t.profiles().Get(name)
		return p.ProfileStatus, err
	}))
}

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

// storeShared stores the shared keys of a new profile, if it has any. They are a lot of
// their own, which counts as in use and so is in no pool. Being a lot, they are in the
// fingerprint index, in backups and in rekeys like every other key.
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
