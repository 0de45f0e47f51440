package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/keypool"
	"provisioner/vault"
	"provisioner/vetting"
)

type profileName struct {
	Name string `path:"name" maxLength:"256"`
}

func (s *Server) addProfileRoutes() {
	handle(s, route{id: "add-profile", pattern: "POST /v1/profiles", summary: "Add a profile, and draw its shared keys", rule: adminTasks, status: http.StatusCreated}, s.addProfile)

	handle(s, route{id: "profiles", pattern: "GET /v1/profiles", summary: "List the profiles, with their tags", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *byNameInput) (*body[schema.Page[vault.ProfileStatus]], error) {
			found, err := s.vault.Profiles(ctx, by)
			found = slices.DeleteFunc(found, func(p vault.ProfileStatus) bool { return p.Name <= in.Cursor })
			return answer(pageOf(found, in.Limit, func(p vault.ProfileStatus) string { return p.Name }), err)
		})

	handle(s, route{id: "profile", pattern: "GET /v1/profiles/{name}", summary: "A profile, with its tags", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *profileName) (*body[vault.ProfileStatus], error) {
			return answer(s.vault.Profile(ctx, by, in.Name))
		})
}

func (s *Server) addProfile(ctx context.Context, by vault.Caller, in *body[schema.ProfileRequest]) (*body[vault.ProfileStatus], error) {
	policy, err := policyOf(in.Body.PolicyChoice)
	if err != nil {
		return nil, badRequest(err)
	}
	if required, ok := s.vault.Required(); ok && in.Body.PolicyChoice == (schema.PolicyChoice{}) {
		policy = required
	}
	filler := keypool.Filler{Vault: s.vault, By: by, Policy: policy}
	return answer(s.vault.AddProfile(ctx, by, in.Body.Profile, func(keys int) (*vetting.Screening, error) { return filler.Draw(ctx, keys) }))
}

// exposure says whose shared keys a revocation puts in doubt: those that a caller
// was ever allowed, or those of one batch.
type exposure struct{ caller, batch string }

// sharedKeyWarnings returns a warning for each profile whose shared keys were
// exposed. No revocation can take such a key back. Those of [Server.derivedKeyWarnings] follow.
func (s *Server) sharedKeyWarnings(ctx context.Context, by vault.Caller, e exposure) (warnings []string, err error) {
	var b vault.Batch
	if e.batch != "" {
		b, err = s.vault.Batch(ctx, by, e.batch)
	}
	if errors.Is(err, vault.ErrNotFound) {
		return nil, nil // it has yet to be handed back
	} else if err != nil || e == (exposure{}) {
		return nil, err
	}
	// Read as the local admin: an admin may just have revoked its own token.
	profiles, err := s.vault.Profiles(ctx, vault.Local())
	if err != nil {
		return nil, err
	}
	for _, p := range profiles {
		switch {
		case slices.Contains(p.KnownTo, e.caller):
			warnings = append(warnings, sharedKeyWarning(e.caller+" knew", p.Profile))
		case p.Name == b.Profile && slices.ContainsFunc(p.Slots, func(s batch.Slot) bool { return s.Shared }):
			warnings = append(warnings, sharedKeyWarning("batch "+b.ID+" held", p.Profile))
		}
	}
	derived, err := s.derivedKeyWarnings(ctx, e, b, profiles)
	return append(warnings, derived...), err
}

func sharedKeyWarning(who string, p batch.Profile) string {
	return fmt.Sprintf("%s the shared key of profile %s, which is in every tag of that profile and stays valid. If it may have leaked, "+
		"add a new profile with `provisioner profile add`, grant that in this one's place, and revoke and reprogram the tags that rely on the key", who, p.Name)
}
