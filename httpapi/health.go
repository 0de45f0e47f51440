package httpapi

import (
	"cmp"
	"context"
	"encoding/json"
	"sync"
	"time"

	"provisioner/vault"
)

type health struct {
	Status string `json:"status"`
}

func (s *Server) addHealthRoutes() {
	handle(s, route{id: "health", pattern: "GET /healthz", summary: "The process is up", rule: anyone},
		func(context.Context, vault.Caller, *struct{}) (*body[health], error) {
			return answer(health{"ok"}, nil)
		})

	handle(s, route{id: "ready", pattern: "GET /readyz", summary: "The database answers, and there is no hold and no alarm", rule: anyone},
		func(ctx context.Context, _ vault.Caller, _ *struct{}) (*body[health], error) {
			ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
			defer cancel()
			status, err := s.vault.Status(ctx)
			return answer(health{"ready"}, cmp.Or(err, status.Hold, status.Alarm))
		})

	document := sync.OnceValues(func() ([]byte, error) { return json.Marshal(s.api.OpenAPI()) })
	handle(s, route{id: "openapi", pattern: "GET /openapi.json", summary: "This document", rule: anyone, answer: bytesAs("application/json")},
		func(context.Context, vault.Caller, *struct{}) (*file, error) {
			text, err := document()
			return &file{"application/json", text}, err
		})
}
