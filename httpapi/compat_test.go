package httpapi

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/danielgtaylor/huma/v2"
	"github.com/go-chi/chi/v5"

	"provisioner/internal/testing/testbed"
	"provisioner/internal/testing/testvault"
)

func TestCompatibleWithRelease(t *testing.T) {
	s := New(testvault.New(t), Options{})
	api := apiSurface{document: s.api.OpenAPI()}
	testbed.Must(t, chi.Walk(s.mux, func(method, pattern string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		api.addRoute(method, pattern)
		return nil
	}))
	api.CheckAgainst(t, "../compat/routes.txt")
}

// apiSurface collects routes, and what the OpenAPI document says of each.
type apiSurface struct {
	testbed.Surface
	document *huma.OpenAPI
}

func (a *apiSurface) addRoute(method, pattern string) {
	route := method + " " + pattern
	a.Offer(route)
	path := a.document.Paths[pattern]
	if path == nil {
		return // the pages and the metrics are not in the document
	}
	op := map[string]*huma.Operation{"GET": path.Get, "POST": path.Post, "PUT": path.Put, "PATCH": path.Patch, "DELETE": path.Delete}[method]
	for _, p := range op.Parameters {
		a.addValue(route, p.In+" "+p.Name, p.Schema, true)
		if p.Required {
			a.Require(route, p.In+" "+p.Name)
		}
	}
	if op.RequestBody != nil {
		for _, content := range op.RequestBody.Content {
			a.addValue(route, "request", content.Schema, true)
		}
	}
	for status, response := range op.Responses {
		subject, name := route, "answer "+status
		if !strings.HasPrefix(status, "2") {
			subject, name = "any route", "problem"
		}
		for contentType, content := range response.Content {
			a.Offer(subject, name+" as "+contentType)
			a.addValue(subject, name, content.Schema, false)
		}
	}
}

// addValue adds a parameter, a body or a field. An object becomes a subject of its
// own, named by its path, so that renaming a Go type changes nothing.
func (a *apiSurface) addValue(subject, name string, schema *huma.Schema, inRequest bool) {
	if schema == nil {
		return
	}
	if schema.Ref != "" {
		schema = a.document.Components.Schemas.SchemaFromRef(schema.Ref)
	}
	if len(schema.AnyOf) > 0 { // the others are answers to parameters that were added later
		a.addValue(subject, name, schema.AnyOf[0], inRequest)
		return
	}
	a.Offer(subject, name+" "+schema.Type)
	for _, value := range schema.Enum {
		a.Offer(subject, fmt.Sprintf("%s = %v", name, value))
	}
	a.addValue(subject, name+"[]", schema.Items, inRequest)
	object := subject + " > " + name
	for field, property := range schema.Properties {
		a.addValue(object, field, property, inRequest)
	}
	if inRequest {
		for _, field := range schema.Required {
			a.Require(object, field)
		}
	}
}
