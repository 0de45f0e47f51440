package profile

import (
	"context"
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/storage/records"
	"provisioner/perm"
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
	if err == nil && len(keys) != SharedSlots(p.Profile) {
		return nil, refusal.Damaged("profile %s doesn't have a key for each shared slot", p.Name)
	}
	return keys, err
}

// WithShared turns the own keys of some rows into whole rows, one after another.
func WithShared(slots []batch.Slot, own, shared []perm.Key) []perm.Key {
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
	src, err := pool.Sources.Need(shelf, l.Source)
	if err != nil {
		return vetting.Policy{}, err
	} else if g := src.Grades[l.Grade]; shelf.process.Issuable(l.Source, g) {
		return g.Rules, nil
	}
	return shelf.vetSharedAgain(p, *shelf.process.Required.Load())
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
// profile that has one of keys from issuing more tags, and returns their names.
func (shelf Shelf) Stop(keys []pool.StoredKey, why string) (names []string, err error) {
	for _, k := range keys {
		if k.SharedBy == "" || slices.Contains(names, k.SharedBy) {
			continue
		}
		p, err := Records.Need(shelf, k.SharedBy)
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
	return names, nil
}
