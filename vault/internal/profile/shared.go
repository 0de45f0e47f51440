package profile

import (
	"context"
	"slices"

	"provisioner/internal/advice"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

// SharedKeys returns a key for each of a profile's shared slots, in order.
func (shelf Shelf) SharedKeys(p Record) ([]perm.Key, error) {
	if p.SharedLot == 0 {
		return nil, nil
	}
	// Not through LotKeys, whose cache holds the lot that batches are taken from.
	file, err := pool.LotFiles.Need(shelf, p.SharedLot)
	if err != nil {
		return nil, err
	}
	keys, err := shelf.Keyring.OpenLot(file)
	if err == nil && len(keys) != SlotsOf(p.Profile, Fixed) {
		return nil, refusal.Damaged("profile %s doesn't have a key for each shared slot", p.Name)
	}
	return keys, err
}

// ClearShared refuses a batch unless a profile's shared keys may be issued now. It
// returns the policy that they passed.
func (shelf Shelf) ClearShared(p Record) (vetting.Policy, error) {
	if p.Stopped != "" {
		return vetting.Policy{}, advice.With(refusal.New(refusal.ErrRevoked, "profile %s issues no more tags, because %s", p.Name, p.Stopped), advice.NewProfile)
	}
	l, err := pool.Lots.Need(shelf, records.Ordinal(p.SharedLot))
	if err != nil {
		return vetting.Policy{}, err
	}
	// The keys of a profile that came back with a batch have no grade, and their source may be gone too.
	src, _, err := pool.Sources.Get(shelf, l.Source)
	switch required := shelf.process.Required.Load(); {
	case err != nil:
		return vetting.Policy{}, err
	case !p.Restored && l.Grade < len(src.Grades) && shelf.process.Issuable(l.Source, src.Grades[l.Grade]):
		return src.Grades[l.Grade].Rules, nil
	case required != nil:
		return shelf.vetSharedAgain(p, *required)
	}
	return vetting.Policy{Name: l.Policy, Horizon: l.Horizon}, nil
}

// vetSharedAgain puts shared keys to a policy that is stricter than the one they
// were drawn under. A pool can be refilled, but these keys can't be replaced.
func (shelf Shelf) vetSharedAgain(p Record, stricter vetting.Policy) (vetting.Policy, error) {
	keys, err := shelf.SharedKeys(p)
	if err != nil {
		return stricter, err
	}
	s, err := stricter.Screen(context.Background(), keys, len(keys), vetting.Options{Workers: 1})
	if err == nil && len(s.Accepted()) < len(keys) {
		err = refusal.New(refusal.ErrConflict, "a shared key of profile %s passed policy %s, but fails this server's policy %s: "+
			"have an admin add a new profile, or serve under the earlier policy", p.Name, p.Policy, stricter.Name)
	}
	return stricter, err
}

// Stop is the counterpart of [pool.Pools.Withdraw] for shared keys. It stops each
// profile that has one of keys, or is derived from one, from issuing more tags, and returns their names.
func (shelf Shelf) Stop(keys []pool.StoredKey, why string) (names []string, err error) {
	for _, k := range keys {
		users, why := []string{k.SharedBy}, why
		if master.Owns(k) {
			name, err := master.Safe{Scope: shelf.Scope}.Stop(k, why)
			if err != nil {
				return nil, err
			} else if users, err = shelf.usersOf(name); err != nil {
				return nil, err
			}
			why += ", and is its master"
		}
		for _, name := range users {
			if name == "" || slices.Contains(names, name) {
				continue
			}
			p, err := Records.Need(shelf, name)
			if err != nil {
				return nil, err
			}
			names = append(names, p.Name)
			if p.Stopped == "" {
				p.Stopped = why
				Records.Put(shelf, p.Name, p)
				shelf.Audit("profile.stop", "%s: %s", p.Name, why)
			}
		}
	}
	return names, nil
}
