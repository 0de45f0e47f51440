package master

import (
	"provisioner/batch"
	"provisioner/internal/derive"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
)

// Deriver has a function for each of a profile's slots, or nil for one that isn't derived.
type Deriver []func(uid []byte) perm.Key

// Of returns the master that a slot is derived from, and its rule.
func (s Safe) Of(slot batch.Slot) (Record, derive.Rule, error) {
	rule, err := derive.Parse(slot.Derive)
	if err != nil {
		return Record{}, rule, refusal.Invalid(err)
	}
	r, found, err := Records.Get(s, rule.Master)
	if err == nil && (!found || slot.MasterID != "" && slot.MasterID != r.ID) {
		err = refusal.New(refusal.ErrNotFound, "slot %s is derived from master %s, which the vault doesn't have, or not that one: "+
			"add it with `provisioner master add`. If a restore lost it, a backend's copy will do, with --from", slot.Name, rule.Master)
	}
	return r, rule, err
}

// Deriver opens the masters of some slots.
func (s Safe) Deriver(slots []batch.Slot) (Deriver, error) {
	d, opened := make(Deriver, len(slots)), map[string]perm.Key{}
	for i, slot := range slots {
		if slot.Derive == "" {
			continue
		}
		r, rule, err := s.Of(slot)
		if _, isOpen := opened[r.Name]; err == nil && !isOpen {
			opened[r.Name], err = s.Key(r)
		}
		if err != nil {
			return nil, err
		}
		d[i] = rule.Under(opened[r.Name])
	}
	return d, nil
}

// Fill puts a tag's derived keys into its row.
func (d Deriver) Fill(row []perm.Key, tagID string) error {
	var uid []byte
	for i, keyOf := range d {
		if keyOf == nil {
			continue
		} else if uid == nil {
			var err error
			if uid, err = derive.UID(tagID); err != nil {
				return refusal.Invalid(err)
			}
		}
		row[i] = keyOf(uid)
	}
	return nil
}
