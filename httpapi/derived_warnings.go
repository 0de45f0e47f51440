package httpapi

import (
	"context"
	"fmt"
	"slices"

	"provisioner/batch"
	"provisioner/vault"
)

// derivedKeyWarnings says what a revocation can't take back: a master that a backend was
// granted, and the derived keys that a station or a batch had. Those never change.
func (s *Server) derivedKeyWarnings(ctx context.Context, e exposure, b vault.Batch, profiles []vault.ProfileStatus) (warnings []string, _ error) {
	masters, err := s.vault.Derivation(vault.Local()).Masters(ctx)
	if err != nil {
		return nil, err
	}
	for _, m := range masters {
		for _, holder := range m.KnownTo {
			if holder.Name == e.caller {
				warnings = append(warnings, masterWarning(e.caller, m.Name))
			}
		}
	}
	profiles = slices.DeleteFunc(slices.Clone(profiles), func(p vault.ProfileStatus) bool {
		return !slices.ContainsFunc(p.Slots, func(s batch.Slot) bool { return s.Derive != "" && !s.Shared })
	})
	who, had := "batch "+b.ID+" held", map[string]bool{b.Profile: true}
	if e.caller != "" && len(profiles) > 0 {
		who = e.caller + " knew"
		if had, err = s.profilesDrawnBy(ctx, e.caller); err != nil {
			return nil, err
		}
	}
	for _, p := range profiles {
		if had[p.Name] {
			warnings = append(warnings, fmt.Sprintf("%s derived keys of profile %s, which stay the same after a reset or a move. A reader that holds only the master "+
				"still accepts them: if they may have leaked, revoke those tags, also any that were moved, and give the readers the revoked UIDs from `provisioner export`", who, p.Name))
		}
	}
	return warnings, nil
}

func masterWarning(backend, master string) string {
	return fmt.Sprintf("%s was granted master %s, and so can compute every key that is derived from it, also for tags to come. If it may have leaked, "+
		"add a new master and a new profile, grant those in their place, and revoke and reprogram the tags under this one", backend, master)
}

func (s *Server) profilesDrawnBy(ctx context.Context, station string) (map[string]bool, error) {
	drawn := map[string]bool{}
	for filter := (vault.BatchFilter{Unsigned: true, Station: station, Limit: 1000}); ; {
		page, err := s.vault.Batches(ctx, vault.Local(), filter)
		for _, b := range page {
			drawn[b.Profile], filter.After = true, b.Number
		}
		if err != nil || len(page) < filter.Limit {
			return drawn, err
		}
	}
}
