package httpapi

import (
	"context"
	"net/http"

	"provisioner/internal/api/schema"
	"provisioner/vault"
)

type callerName struct {
	Name string `path:"name" maxLength:"256"`
}

// byNameInput asks for a page of a list that is in order of name.
type byNameInput struct {
	Cursor string `query:"cursor" maxLength:"256"`
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" default:"100"`
}

type callerHistoryInput struct {
	Name   string `path:"name" maxLength:"256"`
	Cursor string `query:"cursor" pattern:"^[0-9]{0,18}$" doc:"The field next of the last page."`
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" doc:"Without it, the rest of the history comes whole."`
}

type grantChangeInput struct {
	Name string `path:"name" maxLength:"256"`
	Body schema.GrantChange
}

type revokedCaller struct {
	vault.Caller
	Warnings []string `json:"warnings,omitempty" doc:"The shared keys that the caller knew, and what to do."`
}

func (s *Server) addAccessRoutes() {
	handle(s, route{id: "grant", pattern: "POST /v1/access", summary: "Add a caller, and get its token", rule: admins, status: http.StatusCreated, mayWait: true},
		func(ctx context.Context, by vault.Caller, in *body[vault.Grant]) (*body[schema.Token], error) {
			return answerToken(s.vault.AddCaller(ctx, by, in.Body))
		})

	handle(s, route{id: "callers", pattern: "GET /v1/access", summary: "List callers", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *byNameInput) (*body[schema.Page[vault.Caller]], error) {
			found, err := s.vault.Inquire(by).Callers(ctx, in.Cursor, in.Limit+1)
			return answer(pageOf(found, in.Limit, func(c vault.Caller) string { return c.Name }), err)
		})

	handle(s, route{id: "caller", pattern: "GET /v1/access/{name}", summary: "A caller, with every change of its access", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *callerHistoryInput) (*body[vault.CallerHistory], error) {
			return answer(s.vault.Inquire(by).Caller(ctx, in.Name, numberIn(in.Cursor), in.Limit))
		})

	handle(s, route{id: "change-grant", pattern: "PATCH /v1/access/{name}", summary: "Change a caller's quota, recipient, certificate, profiles or slots", rule: admins, mayWait: true},
		func(ctx context.Context, by vault.Caller, in *grantChangeInput) (*body[vault.Caller], error) {
			return answer(s.vault.ChangeGrant(ctx, by, in.Name, func(g *vault.Grant) {
				if in.Body.Quota != nil || in.Body.NoQuota {
					g.Quota = in.Body.Quota
				}
				if in.Body.Recipient != nil {
					g.Recipient = *in.Body.Recipient
				}
				if in.Body.Certificate != nil {
					g.Certificate = *in.Body.Certificate
				}
				if in.Body.Profiles != nil {
					g.Profiles, g.PrivateSlots = in.Body.Profiles, g.PrivateSlots && len(*in.Body.Profiles) > 0
				}
				if in.Body.Slots != nil || in.Body.AllSlots {
					g.Slots = in.Body.Slots
				}
				if in.Body.Masters != nil {
					g.Masters = in.Body.Masters
				}
				if in.Body.PrivateSlots != nil {
					g.PrivateSlots = *in.Body.PrivateSlots
				}
			}))
		})

	handle(s, route{id: "rotate-token", pattern: "POST /v1/access/{name}/token", summary: "Replace a caller's token", rule: admins, mayWait: true},
		func(ctx context.Context, by vault.Caller, in *callerName) (*body[schema.Token], error) {
			return answerToken(s.vault.RotateToken(ctx, by, in.Name))
		})

	handle(s, route{id: "revoke-token", pattern: "DELETE /v1/access/{name}/token", summary: "Revoke a caller's token", rule: admins},
		func(ctx context.Context, by vault.Caller, in *callerName) (*body[revokedCaller], error) {
			caller, err := s.vault.RevokeToken(ctx, by, in.Name)
			if err != nil {
				return nil, err
			}
			warnings, err := s.sharedKeyWarnings(ctx, by, exposure{caller: caller.Name})
			return answer(revokedCaller{caller, warnings}, err)
		})
}

// answerToken answers with a new token, also if that still waits for approval.
func answerToken(token string, err error) (*body[schema.Token], error) {
	if waiting := waitingIn(err); waiting != nil {
		waiting.Token = token
		return nil, waiting
	}
	return answer(schema.Token{Token: token}, err)
}
