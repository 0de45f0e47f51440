package profile

import (
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/derive"
	"provisioner/internal/storage/records"
	"provisioner/internal/tagid"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/refusal"
)

// completeMade validates the slots that are derived or are passwords, and spells their rules in one way.
func completeMade(p batch.Profile) (batch.Profile, error) {
	p.Slots = slices.Clone(p.Slots)
	for i := range p.Slots {
		s := &p.Slots[i]
		if s.MasterID = ""; s.Bits != 0 && (s.Bits != 32 || s.Shared || s.Derive != "") {
			return p, refusal.New(refusal.ErrInvalid, "slot %s: a slot has 128 bits, or is a password of 32, which is drawn for each tag and so neither shared nor derived", s.Name)
		} else if s.Derive == "" {
			continue
		}
		rule, err := derive.Parse(s.Derive)
		if err == nil {
			err = rule.Takes(tagid.Of(&p).MostBytes())
		}
		s.Derive = rule.String()
		switch {
		case err != nil:
			return p, refusal.New(refusal.ErrInvalid, "slot %s: %v", s.Name, err)
		case tagid.Of(&p).IsDecimal():
			return p, refusal.New(refusal.ErrInvalid, "slot %s is derived from a UID's bytes, and a decimal id doesn't say which those are: use ids in hex", s.Name)
		case s.Shared != rule.Shared():
			return p, refusal.New(refusal.ErrInvalid, "slot %s: sdm-backend's key 1 is the same in every tag, and no other derived key is: mark only that one :shared", s.Name)
		case slices.ContainsFunc(p.Slots[:i], func(other batch.Slot) bool { return other.Derive == s.Derive }):
			return p, refusal.New(refusal.ErrInvalid, "slot %s would have the same key as an earlier one: give it another template or master", s.Name)
		}
	}
	return p, nil
}

// bindMasters notes in each derived slot which master it means.
func (shelf Shelf) bindMasters(p *batch.Profile) error {
	p.Slots = slices.Clone(p.Slots)
	for i, s := range p.Slots {
		if s.Derive != "" {
			m, _, err := master.Safe{Scope: shelf.Scope}.Of(s)
			if p.Slots[i].MasterID = m.ID; err != nil {
				return err
			} else if err := shelf.RefuseSecrets("a template", "give the master's name, and not its key", s.Derive); err != nil {
				return err
			}
		}
	}
	return shelf.ClearMasters(*p)
}

// ClearMasters refuses a profile whose masters are missing, or have turned out bad.
func (shelf Shelf) ClearMasters(p batch.Profile) error {
	for _, s := range p.Slots {
		if s.Derive == "" {
			continue
		}
		if m, _, err := (master.Safe{Scope: shelf.Scope}).Of(s); err != nil {
			return advice.With(err, advice.NewProfile)
		} else if m.Stopped != "" {
			return advice.With(refusal.New(refusal.ErrRevoked, "no more keys are derived from master %s, because %s. Under a new master", m.Name, m.Stopped), advice.NewProfile)
		}
	}
	return nil
}

// usersOf returns the names of the profiles that are derived from a master.
func (shelf Shelf) usersOf(name string) (names []string, err error) {
	rules, err := shelf.Rules()
	for profile, list := range rules {
		if slices.ContainsFunc(list, func(r derive.Rule) bool { return r.Master == name }) {
			names = append(names, profile)
		}
	}
	slices.Sort(names)
	return names, err
}

// Rules returns the rules of every derived slot, by profile.
func (shelf Shelf) Rules() (map[string][]derive.Rule, error) {
	rules := map[string][]derive.Rule{}
	err := Records.Each(shelf, records.All, func(name string, p Record) error {
		for _, s := range p.Slots {
			if rule, err := derive.Parse(s.Derive); err == nil {
				rules[name] = append(rules[name], rule)
			}
		}
		return nil
	})
	return rules, err
}
