package httpapi

import (
	"context"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"provisioner/internal/wire"
	"provisioner/vault"
)

// rule says who may use a route, and for how long.
type rule struct {
	roles []vault.Role
	// public routes need no token. The pages among them check a session.
	public bool
	// long routes, which are all for admins, have no time limit.
	long bool
}

var (
	anyone      = rule{public: true}
	stations    = rule{roles: []vault.Role{vault.Station}}
	backends    = rule{roles: []vault.Role{vault.Backend}}
	auditors    = rule{roles: []vault.Role{vault.Auditor, vault.Admin}}
	batchPeople = rule{roles: []vault.Role{vault.Station, vault.Auditor, vault.Admin}}
	admins      = rule{roles: []vault.Role{vault.Admin}}
	adminTasks  = rule{roles: admins.roles, long: true}
)

func (r rule) who() string {
	names := make([]string, len(r.roles))
	for i, role := range r.roles {
		names[i] = string(role)
	}
	return strings.Join(names, ", ")
}

// The limits of a request, where its route sets no others.
const (
	requestTimeout = 30 * time.Second
	bodyTimeout    = 15 * time.Second
	maxBody        = 16 << 10
)

// route describes an operation of the API.
type route struct {
	id, pattern, summary string
	rule                 rule
	status               int
	maxBody              int64
	// answer describes a body that the handler writes as bytes.
	answer map[string]*huma.MediaType
}

// handle adds a route. It is the one place where errors become problems.
func handle[In, Out any](s *Server, r route, handler func(context.Context, vault.Caller, *In) (*Out, error)) {
	method, path, _ := strings.Cut(r.pattern, " ")
	op := huma.Operation{
		OperationID: r.id, Method: method, Path: path, Summary: r.summary, DefaultStatus: max(r.status, http.StatusOK),
		MaxBodyBytes: max(r.maxBody, maxBody), BodyReadTimeout: bodyTimeout,
	}
	if r.rule.long {
		op.BodyReadTimeout = 10 * time.Minute
	}
	if !r.rule.public {
		op.Security, op.Description = []map[string][]string{{"token": {}}}, "Roles: "+r.rule.who()+"."
	}
	op.Responses = map[string]*huma.Response{"default": {Description: "A problem.", Content: jsonAs[wire.Problem](s, "application/problem+json")}}
	if r.answer != nil {
		op.Responses[fmt.Sprint(op.DefaultStatus)] = &huma.Response{Description: r.summary, Content: r.answer}
	}
	s.rules[r.pattern] = r.rule
	huma.Register(s.api, op, func(ctx context.Context, in *In) (*Out, error) {
		out, err := handler(ctx, visitOf(ctx).caller, in)
		if err != nil {
			return nil, s.problemOf(ctx, err)
		}
		return out, nil
	})
}

// handlePlain adds a route that is no part of the JSON API.
func (s *Server) handlePlain(pattern string, r rule, handler http.HandlerFunc) {
	method, path, _ := strings.Cut(pattern, " ")
	s.rules[pattern] = r
	s.guarded.Method(method, path, handler)
}

// body is a request or an answer that is all JSON.
type body[T any] struct{ Body T }

func answer[T any](value T, err error) (*body[T], error) { return &body[T]{value}, err }

// file is an answer that is sent byte for byte.
type file struct {
	ContentType string `header:"Content-Type"`
	Body        []byte
}

func jsonAs[T any](s *Server, contentType string) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{contentType: {Schema: s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")}}
}

func bytesAs(contentType string) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{contentType: {Schema: &huma.Schema{Type: "string", Format: "binary"}}}
}

// pageOf cuts items, of which one more than limit were asked for, to a page.
func pageOf[T any](items []T, limit int, cursor func(T) string) wire.Page[T] {
	if len(items) <= limit {
		return wire.Page[T]{Items: items}
	}
	return wire.Page[T]{Items: items[:limit], Next: cursor(items[limit-1])}
}
