package httpapi

import (
	"cmp"
	"context"
	"slices"

	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// reviewInput is [optionalPage] for the callers to review, who are in order of name.
type reviewInput struct {
	Cursor string `query:"cursor" maxLength:"256" doc:"The field next of the last page."`
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" doc:"Of the callers to review. Without it, the rest of them come whole."`
}

func (s *Server) addCustodyRoutes() {
	s.addArchiveRoutes()
	handle(s, route{id: "revoke", pattern: "POST /v1/revocations", summary: "Revoke a key, a tag, a batch, a station's keys or a pool", rule: adminTasks},
		func(ctx context.Context, by vault.Caller, in *body[vault.Revocation]) (*body[schema.Revoked], error) {
			n, err := s.vault.Revoke(ctx, by, in.Body)
			if err != nil {
				return nil, err
			}
			warnings, err := s.sharedKeyWarnings(ctx, by, exposure{caller: in.Body.Station, batch: in.Body.Batch})
			if n == 0 {
				warnings = append(warnings, s.keptRevocationWarning(ctx, in.Body)...)
			}
			return answer(schema.Revoked{Revoked: n, Warnings: warnings}, err)
		})

	handle(s, route{id: "check", pattern: "POST /v1/check", summary: "Verify every lot, index entry and counter", rule: adminTasks},
		func(ctx context.Context, _ vault.Caller, _ *struct{}) (*body[vault.Checked], error) {
			return answer(s.vault.Check(ctx))
		})

	handle(s, route{id: "recover", pattern: "POST /v1/recover", summary: "Lift a hold, and retire the keys that may have been issued", rule: adminTasks},
		func(ctx context.Context, by vault.Caller, _ *struct{}) (*body[schema.Recovered], error) {
			n, err := s.vault.Recover(ctx, by)
			if err != nil {
				return nil, err
			}
			status, err := s.vault.Status(ctx)
			return answer(schema.Recovered{Retired: n, Whole: status.Hold == nil && status.Withheld == nil}, err)
		})

	handle(s, route{id: "withheld", pattern: "GET /v1/reconcile", summary: "What is withheld after a restore or a recovery", rule: admins},
		func(ctx context.Context, by vault.Caller, in *reviewInput) (*body[vault.Reconciliation], error) {
			r, err := s.vault.Reconcile(ctx, by, false)
			rest := slices.DeleteFunc(r.Review, func(c vault.Caller) bool { return c.Name <= in.Cursor })
			page := pageOf(rest, cmp.Or(in.Limit, len(rest)), func(c vault.Caller) string { return c.Name })
			r.Review, r.Next = page.Items, page.Next
			return answer(r, err)
		})

	handle(s, route{id: "reconcile", pattern: "POST /v1/reconcile", summary: "Release what is withheld", rule: admins, mayWait: true},
		func(ctx context.Context, by vault.Caller, _ *struct{}) (*body[vault.Reconciliation], error) {
			return answer(s.vault.Reconcile(ctx, by, true))
		})

	handle(s, route{id: "resume", pattern: "POST /v1/resume", summary: "Lift the random source's alarm", rule: admins},
		func(ctx context.Context, by vault.Caller, _ *struct{}) (*body[schema.Resumed], error) {
			resumed, err := s.vault.Resume(ctx, by)
			return answer(schema.Resumed{Resumed: resumed}, err)
		})

	handle(s, route{id: "backup", pattern: "POST /v1/backup", summary: "A backup, sealed to the vault's identity", rule: adminTasks, answer: bytesAs(octets)}, s.backup)
}

// keptRevocationWarning explains a revocation of nothing in a vault that may have lost batches.
func (s *Server) keptRevocationWarning(ctx context.Context, r vault.Revocation) []string {
	doubt, err := s.vault.Reconcile(ctx, vault.Local(), false)
	if err != nil || r.Pool != "" || r.Tag != "" || len(doubt.Withheld) == 0 || doubt.Intact {
		return nil
	}
	return []string{"the vault may have forgotten what this names, so check it for typing errors. The revocation is kept, and applies to any batch that is handed back"}
}
