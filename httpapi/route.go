package httpapi

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"
	"reflect"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"provisioner/internal/api/schema"
	"provisioner/internal/permissions"
	"provisioner/vault"
)

// rule says who may use a route, and whether it has a time limit. It lets the
// server refuse a request before reading its body. Vault methods that take a
// caller check the permission again.
type rule struct {
	action permissions.Action
	// public routes need no token. The auditors' pages are public, and check a
	// session cookie themselves.
	public bool
	// page routes are for browsers, and so are their errors.
	page bool
	// long routes have no time limit.
	long bool
}

var (
	anyone       = rule{public: true}
	browsers     = rule{public: true, page: true}
	stations     = rule{action: permissions.Program}
	backends     = rule{action: permissions.Export}
	auditors     = rule{action: permissions.Audit}
	auditTasks   = rule{action: permissions.Audit, long: true}
	batchReaders = rule{action: permissions.ReadBatches}
	everyRole    = rule{action: permissions.ReadSigners}
	admins       = rule{action: permissions.Administer}
	adminTasks   = rule{action: permissions.Administer, long: true}
)

// who lists the roles that may use the route, for errors and the OpenAPI
// document.
func (r rule) who() string { return strings.Join(r.action.Roles, ", ") }

// route describes an operation of the API.
type route struct {
	id, pattern, summary string
	rule                 rule
	status               int
	body                 bounds
	// mayWait marks a change that answers 202 while it waits for approval.
	mayWait bool
	// answer describes the response for the OpenAPI document, where the handler
	// returns bytes or a stream and huma can't infer it.
	answer map[string]*huma.MediaType
}

// handle adds a route of the JSON API, and turns its handler's errors into
// problem documents.
func handle[In, Out any](s *Server, r route, handler func(context.Context, vault.Caller, *In) (*Out, error)) {
	method, path, _ := strings.Cut(r.pattern, " ")
	op := huma.Operation{
		OperationID: r.id, Method: method, Path: path, Summary: r.summary, DefaultStatus: max(r.status, http.StatusOK),
		MaxBodyBytes: max(r.body.bytes, maxBody), BodyReadTimeout: -1, // see pacedBody
		Responses: s.problemResponses(),
	}
	if !r.rule.public {
		op.Security, op.Description = []map[string][]string{{"token": {}}}, "Roles: "+r.rule.who()+"."
	}
	if r.answer != nil {
		op.Responses[fmt.Sprint(op.DefaultStatus)] = &huma.Response{Description: r.summary, Content: r.answer}
	}
	if r.mayWait {
		op.Responses["202"] = &huma.Response{Description: "Not done yet: it waits for approval.", Content: jsonAs[schema.Waiting](s, "application/json")}
	}
	s.rules[r.pattern], s.bodies[r.pattern] = r.rule, r.body
	huma.Register(s.api, op, func(ctx context.Context, in *In) (*Out, error) {
		v := visitOf(ctx)
		if err := v.aside.restore(reflect.ValueOf(in)); err != nil {
			return nil, s.problemOf(ctx, err)
		}
		out, err := handler(ctx, v.caller, in)
		if waiting := waitingIn(err); waiting != nil {
			return nil, waiting
		} else if err != nil {
			return nil, s.problemOf(ctx, err)
		}
		return out, nil
	})
}

// handlePlain adds a route that is not in the OpenAPI document, such as a page.
func (s *Server) handlePlain(pattern string, r rule, handler http.HandlerFunc) {
	method, path, _ := strings.Cut(pattern, " ")
	s.rules[pattern] = r
	s.guarded.Method(method, path, handler)
}

// body is a request or an answer that is all JSON.
type body[T any] struct{ Body T }

// answer wraps a call's result as a JSON answer.
func answer[T any](value T, err error) (*body[T], error) { return &body[T]{value}, err }

// file is an answer that is sent byte for byte.
type file struct {
	ContentType string `header:"Content-Type"`
	Body        []byte
}

// pageOf makes a page of at most limit items. Pass it up to limit+1: the extra
// item shows that there is a next page.
func pageOf[T any](items []T, limit int, cursor func(T) string) schema.Page[T] {
	if len(items) <= limit {
		return schema.Page[T]{Items: items}
	}
	return schema.Page[T]{Items: items[:limit], Next: cursor(items[limit-1])}
}

// optionalPage asks for a page of a list that earlier releases sent whole. Their clients
// follow no cursor there, so it has no default limit.
type optionalPage struct {
	Cursor string `query:"cursor" pattern:"^[0-9]{0,18}$" doc:"The field next of the last page."`
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" doc:"Without it, the rest of the list comes whole."`
}

func (p optionalPage) limit() int { return cmp.Or(p.Limit, math.MaxInt-1) }

// numberIn parses a numeric cursor. The parameter's pattern allows only digits,
// and an empty cursor gives 0, the start of the list.
func numberIn(cursor string) int {
	n, _ := strconv.Atoi(cursor)
	return n
}
