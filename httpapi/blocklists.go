package httpapi

import (
	"context"
	"errors"
	"strconv"

	"provisioner/internal/api/schema"
	"provisioner/internal/files/rawkeys"
	"provisioner/vault"
)

func (s *Server) addBlocklistRoutes() {
	handle(s, route{id: "block", pattern: "POST /v1/blocklists", summary: "Refuse keys for good, and withdraw them from the pools", rule: adminTasks, body: blocklistBounds},
		func(ctx context.Context, by vault.Caller, in *body[schema.BlockRequest]) (*body[schema.Blocked], error) {
			keys, whole := rawkeys.Parse(in.Body.Keys)
			if !whole {
				return nil, badRequest(errors.New("keys must have 16 bytes for each key"))
			}
			b, err := s.vault.Block(ctx, by, in.Body.Name, keys)
			return answer(schema.Blocked{Added: b.Added, Withdrawn: b.Withdrawn, Issued: issuedKeys(b.Issued), Stopped: b.Stopped}, err)
		})

	handle(s, route{id: "blocklists", pattern: "GET /v1/blocklists", summary: "List the blocklists, oldest first", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *optionalPage) (*body[schema.Page[vault.Blocklist]], error) {
			lists, err := s.vault.Inquire(by).Blocklists(ctx, numberIn(in.Cursor), in.limit()+1)
			return answer(pageOf(lists, in.limit(), func(l vault.Blocklist) string { return strconv.Itoa(l.Number) }), err)
		})
}
