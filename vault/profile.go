package vault

import (
	"context"
	"math"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/profile"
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
	if profile.SharedSlots(p) == 0 {
		err = v.update(ctx, by, permissions.Administer, func(t *txn) error { return add(t, nil) })
		return added.ProfileStatus, err
	}
	shared, err := v.drawShared(ctx, by, profile.SharedSlots(p), draw)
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
