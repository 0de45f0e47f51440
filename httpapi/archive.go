package httpapi

import (
	"context"
	"fmt"

	"provisioner/internal/api/schema"
	"provisioner/internal/keypool"
	"provisioner/internal/permissions"
	"provisioner/vault"
)

func (s *Server) addArchiveRoutes() {
	show := func(ctx context.Context, err error) (*body[vault.ArchiveStatus], error) {
		if err != nil {
			return nil, err
		}
		status, err := s.vault.Status(ctx)
		return answer(status.Archive, err)
	}
	handle(s, route{id: "archive", pattern: "GET /v1/archive", summary: "The state of the archive and the backups", rule: auditors},
		func(ctx context.Context, _ vault.Caller, _ *struct{}) (*body[vault.ArchiveStatus], error) {
			return show(ctx, nil)
		})

	handle(s, route{id: "set-archive", pattern: "PUT /v1/archive", summary: "Start, move or end the archive", rule: adminTasks, mayWait: true},
		func(ctx context.Context, by vault.Caller, in *body[schema.ArchiveRequest]) (*body[vault.ArchiveStatus], error) {
			return show(ctx, s.setArchive(ctx, by, in.Body.Dir))
		})

	handle(s, route{id: "prune-archive", pattern: "POST /v1/archive/prune", summary: "Back up into the archive, and remove what is older", rule: adminTasks},
		func(ctx context.Context, by vault.Caller, _ *struct{}) (*body[schema.Pruned], error) {
			removed, err := s.vault.PruneArchive(ctx, by)
			return answer(schema.Pruned{Removed: removed}, err)
		})
}

// setArchive draws again the keys that leaving an archive has retired, unless a refill
// does that. The line that the admin has just got going would otherwise stop again.
func (s *Server) setArchive(ctx context.Context, by vault.Caller, dir string) error {
	before, err := s.vault.Status(ctx)
	if err != nil {
		return err
	} else if err := s.vault.SetArchive(ctx, by, dir); err != nil || s.metrics.poolTarget > 0 {
		return err
	}
	after, err := s.vault.Status(ctx)
	if err != nil || after.Keys.Retired == before.Keys.Retired || after.Hold != nil || after.Alarm != nil {
		return err
	}
	// They count as a refill's, since those that they replace may have been.
	refill := vault.Caller{Grant: vault.Grant{Name: permissions.Refill}}
	for _, pool := range before.Generated {
		if err := (keypool.Filler{Vault: s.vault, By: refill, Policy: pool.Policy}).Generate(ctx, pool.Available, func(keypool.Progress) {}); err != nil {
			return fmt.Errorf("the archive was changed and the generated keys were retired, but new ones can't be drawn: %w", err)
		}
	}
	return nil
}
