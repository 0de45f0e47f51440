package access

import (
	"cmp"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
)

// CheckProfiles refuses a grant that names a profile, a slot or a master which doesn't exist. Profiles
// never change, so an approver can look up what a name stands for.
func (roll Roll) CheckProfiles(g Grant) error {
	slots := []batch.Slot{{Name: PlainSlot}}
	for _, name := range g.profiles() {
		p, err := roll.profiles.Get(name)
		if err != nil {
			return err
		}
		slots = append(slots, p.Slots...)
	}
	for _, name := range g.MasterNames() {
		if _, err := (master.Safe{Scope: roll.Scope}).Get(name); err != nil {
			return err
		}
	}
	old, _, err := Records.Get(roll, g.Name)
	for i, name := range *cmp.Or(g.Slots, new([]string)) {
		named := func(s batch.Slot) bool { return s.Name == name }
		switch {
		case old.Slots != nil && old.hasSlot(name): // so that taking a profile away is never refused
		case !slices.ContainsFunc(slots, named):
			return refusal.New(refusal.ErrInvalid, "slot %d of the grant is in none of its profiles: `provisioner profile list` shows their slots", i+1)
		case !slices.ContainsFunc(slots, func(s batch.Slot) bool { return named(s) && MayRead(g, s) }):
			return refusal.New(refusal.ErrInvalid, "slot %s is private: leave it out, or give --private-slots too", name)
		}
	}
	return err
}

// CheckReadable refuses an export to a backend that is limited to other slots than a profile has.
func CheckReadable(g Grant, p profile.Record) error {
	if g.Slots == nil || slices.ContainsFunc((batch.Manifest{Profile: p.Described()}).Slots(), func(s batch.Slot) bool { return MayRead(g, s) }) {
		return nil
	}
	return refusal.New(refusal.ErrForbidden, "backend %s is granted only the slots %s, and these keys have none of them: name the profile, or have an admin change --slots",
		g.Name, strings.Join(*g.Slots, ", "))
}

// GrantProfiles checks that a grant's profiles exist, and puts them in order. Each
// profile notes the caller if that may now learn a shared key, and so does each master.
func (roll Roll) GrantProfiles(g *Grant) error {
	masters := g.MasterNames()
	if g.Masters = nil; len(masters) > 0 {
		g.Masters = &masters
	}
	for _, name := range masters {
		if err := (master.Safe{Scope: roll.Scope}).NoteGrant(name, g.Name); err != nil {
			return err
		}
	}
	names := g.sortedProfiles()
	g.Profiles = nil
	if len(names) > 0 {
		g.Profiles = &names
	}
	for _, name := range names {
		p, err := roll.profiles.Get(name)
		if err != nil {
			return err
		}
		mayLearn := slices.ContainsFunc(p.Slots, func(s batch.Slot) bool { return s.Shared && MayRead(*g, s) })
		if mayLearn && !slices.Contains(p.KnownTo, g.Name) {
			p.KnownTo = append(p.KnownTo, g.Name)
			profile.Records.Put(roll, name, p)
		}
	}
	return nil
}

// AuthoriseProfile returns a profile if the actor is granted it. The empty name
// is no profile, which needs no grant. A profile that doesn't exist gets the same
// refusal, so that a station can't learn which do.
func (roll Roll) AuthoriseProfile(name string) (profile.Record, error) {
	if name == "" {
		return profile.Record{}, nil
	}
	r, err := roll.Get(roll.Actor)
	if err != nil {
		return profile.Record{}, err
	} else if !slices.Contains(r.profiles(), name) {
		return profile.Record{}, advice.With(refusal.New(refusal.ErrForbidden, "%s %s is not granted that profile. If its name is right", r.Role, r.Name), advice.GrantProfile)
	}
	return profile.Records.Need(roll, name)
}
