package access

import (
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
)

// CheckProfiles refuses a grant that names a profile which doesn't exist. Profiles
// never change, so an approver can look up what a name stands for.
func (roll Roll) CheckProfiles(g Grant) error {
	for _, name := range g.profiles() {
		if _, err := roll.profiles.Get(name); err != nil {
			return err
		}
	}
	return nil
}

// GrantProfiles checks that a grant's profiles exist, and puts them in order. Each
// profile notes the caller if that may now learn a shared key.
func (roll Roll) GrantProfiles(g *Grant) error {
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
