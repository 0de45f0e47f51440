package httpapi

import (
	"context"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

func (s *Server) addHandBackRoutes() {
	handle(s, route{id: "hand-back-recipient", pattern: "GET /v1/hand-backs/recipient", summary: "Whom to seal a file's key to", rule: stations},
		func(ctx context.Context, by vault.Caller, _ *struct{}) (*body[vault.SignedRecipient], error) {
			return answer(s.vault.HandBackRecipient(ctx, by))
		})

	handle(s, route{id: "hand-back", pattern: "POST /v1/hand-backs", summary: "Make the vault know a forgotten batch again", rule: stations, body: bounds{bytes: 128 << 20}},
		func(ctx context.Context, by vault.Caller, in *body[schema.HandBack]) (*body[vault.Batch], error) {
			sealed := batch.Sealed{Manifest: []byte(in.Body.Manifest), Signature: []byte(in.Body.Signature), Keys: in.Body.Keys}
			return answer(s.vault.HandBack(ctx, by, sealed, in.Body.FileKey))
		})
}
