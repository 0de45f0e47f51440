package vault

import (
	"context"
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// A profile's shared keys are a lot of their own, which counts as in use and so
// is in no pool. Being a lot, they are in the fingerprint index, in backups and in
// rekeys like every other key.

// drawShared has draw make n keys, once it knows that the caller may add them.
func (v *Vault) drawShared(ctx context.Context, by Caller, n int, draw func(keys int) (*vetting.Screening, error)) (*drawn, error) {
	if err := v.view(ctx, func(t *txn) error { return t.authorise(by, permissions.Administer) }); err != nil {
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

// storeShared stores the shared keys of a new profile.
func (t *txn) storeShared(p *profileRecord, d *drawn) error {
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

// sharedKeys returns a key for each of a profile's shared slots, in order.
func (t *txn) sharedKeys(p profileRecord) ([]perm.Key, error) {
	if p.SharedLot == 0 {
		return nil, nil
	}
	// Not through LotKeys, whose cache holds the lot that batches are taken from.
	file, err := pool.LotFiles.Need(t, p.SharedLot)
	if err != nil {
		return nil, err
	}
	keys, err := t.Keyring.OpenLot(file)
	if err == nil && len(keys) != sharedSlots(p.Profile) {
		return nil, damaged("profile %s doesn't have a key for each shared slot", p.Name)
	}
	return keys, err
}

// withShared turns the own keys of some rows into whole rows, one after another.
func withShared(slots []batch.Slot, own, shared []perm.Key) []perm.Key {
	if len(shared) == 0 {
		return own
	}
	rows := make([]perm.Key, 0, len(own)/(len(slots)-len(shared))*len(slots))
	for len(own) > 0 {
		next := 0
		for _, s := range slots {
			if s.Shared {
				rows, next = append(rows, shared[next]), next+1
			} else {
				rows, own = append(rows, own[0]), own[1:]
			}
		}
	}
	return rows
}

// clearShared refuses a batch unless a profile's shared keys may be issued now. It
// returns the policy that they passed.
func (t *txn) clearShared(p profileRecord) (vetting.Policy, error) {
	if err := t.allows(timeline.UseShared); err != nil {
		return vetting.Policy{}, err
	} else if p.Stopped != "" {
		return vetting.Policy{}, advice.With(refuse(ErrRevoked, "profile %s issues no more tags, because %s", p.Name, p.Stopped), advice.NewProfile)
	}
	l, err := pool.Lots.Need(t, records.Ordinal(p.SharedLot))
	if err != nil {
		return vetting.Policy{}, err
	}
	src, err := pool.Sources.Need(t, l.Source)
	if err != nil {
		return vetting.Policy{}, err
	} else if g := src.Grades[l.Grade]; t.vault.pools.Issuable(l.Source, g) {
		return g.Rules, nil
	}
	return t.vetSharedAgain(p, *t.vault.pools.Required.Load())
}

// vetSharedAgain puts shared keys to a policy that is stricter than the one they
// were drawn under. A pool can be refilled, but these keys can't be replaced.
func (t *txn) vetSharedAgain(p profileRecord, stricter vetting.Policy) (vetting.Policy, error) {
	keys, err := t.sharedKeys(p)
	if err != nil {
		return stricter, err
	}
	s, err := stricter.Screen(context.Background(), keys, len(keys), vetting.Options{Workers: 1})
	if err == nil && len(s.Accepted()) < len(keys) {
		err = refuse(ErrConflict, "a shared key of profile %s passed policy %s, but fails this server's policy %s: "+
			"have an admin add a new profile, or serve under the earlier policy", p.Name, p.Policy, stricter.Name)
	}
	return stricter, err
}

// stopProfiles is the counterpart of withdraw for shared keys. It stops each
// profile that has one of keys from issuing more tags, and returns their names.
func (t *txn) stopProfiles(keys []pool.StoredKey, why string) (names []string, err error) {
	for _, k := range keys {
		if k.SharedBy == "" || slices.Contains(names, k.SharedBy) {
			continue
		}
		p, err := profiles.Need(t, k.SharedBy)
		if err != nil {
			return nil, err
		}
		names = append(names, p.Name)
		if p.Stopped == "" {
			p.Stopped = why
			profiles.Put(t, p.Name, p)
			t.Audit("profile.stop", "%s: %s", p.Name, why)
		}
	}
	return names, nil
}
