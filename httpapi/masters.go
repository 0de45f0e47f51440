package httpapi

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"provisioner/internal/api/schema"
	"provisioner/perm"
	"provisioner/vault"
)

type masterExportInput struct {
	Name string `path:"name" maxLength:"256"`
	Body schema.MasterExportRequest
}

func addMasterRoutes(s *Server) {
	handle(s, route{id: "add-master", pattern: "POST /v1/masters", summary: "Draw a master, or bring one in", rule: adminTasks, status: http.StatusCreated, mayWait: true},
		func(ctx context.Context, by vault.Caller, in *body[schema.MasterRequest]) (*body[vault.Master], error) {
			defer clear(in.Body.Key)
			var brought *perm.Key
			if len(in.Body.Key) == 16 {
				brought = new(perm.NewKey([16]byte(in.Body.Key)))
			} else if in.Body.Key != nil {
				return nil, badRequest(errors.New("a master has 16 bytes"))
			}
			return answer(s.vault.Derivation(by).AddMaster(ctx, in.Body.Name, brought))
		})

	handle(s, route{id: "masters", pattern: "GET /v1/masters", summary: "List the masters, and who was granted each", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *byNameInput) (*body[schema.Page[vault.Master]], error) {
			found, err := s.vault.Derivation(by).Masters(ctx)
			found = slices.DeleteFunc(found, func(m vault.Master) bool { return m.Name <= in.Cursor })
			return answer(pageOf(found, in.Limit, func(m vault.Master) string { return m.Name }), err)
		})

	handle(s, route{id: "export-master", pattern: "POST /v1/masters/{name}/export", summary: "A master, sealed to a backend that was granted it", rule: backends},
		func(ctx context.Context, by vault.Caller, in *masterExportInput) (*body[schema.Export], error) {
			sealed, err := s.vault.Derivation(by).ExportMaster(ctx, in.Name, in.Body.Nonce)
			return answer(schema.Export{Manifest: string(sealed.Manifest), Signature: string(sealed.Signature), Keys: sealed.Keys}, err)
		})

	handle(s, route{id: "move", pattern: "POST /v1/moves", summary: "Let another station name some tags, all or none", rule: adminTasks, body: listBounds, mayWait: true},
		func(ctx context.Context, by vault.Caller, in *body[schema.Move]) (*body[schema.Move], error) {
			return answer(in.Body, s.vault.Derivation(by).MoveTags(ctx, in.Body.TagIDs, in.Body.Station))
		})
}
