package httpapi

import (
	"context"
	"encoding/json"
	"reflect"
	"sync"

	"github.com/danielgtaylor/huma/v2"

	"provisioner/internal/api/schema"
	"provisioner/vault"
)

func apiConfig() huma.Config {
	config := huma.DefaultConfig("provisioner", "1")
	config.Info.Description = "Vetted keys for RFID tags. Errors are RFC 9457 problem documents."
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}}
	config.RejectUnknownQueryParameters = true
	// Turn off huma's own routes: they would have no access rule, and its docs page
	// loads scripts from a CDN.
	config.OpenAPIPath, config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", "", nil
	return config
}

// addOpenAPIRoute must come after all other routes of the API.
func (s *Server) addOpenAPIRoute() {
	anyObject := map[string]*huma.MediaType{"application/json": {Schema: &huma.Schema{Type: huma.TypeObject}}}
	document := sync.OnceValues(func() ([]byte, error) { return json.Marshal(s.api.OpenAPI()) })
	handle(s, route{id: "openapi", pattern: "GET /openapi.json", summary: "This document", rule: anyone, answer: anyObject},
		func(context.Context, vault.Caller, *struct{}) (*file, error) {
			text, err := document()
			return &file{"application/json", text}, err
		})
	letAnswersGrow(s.api.OpenAPI())
}

// letAnswersGrow allows unknown fields in every schema that no request uses. A
// client that was generated from the document then accepts the fields that a
// later release adds.
func letAnswersGrow(api *huma.OpenAPI) {
	inRequests := map[*huma.Schema]bool{}
	var mark func(*huma.Schema)
	mark = func(schema *huma.Schema) {
		if schema == nil || inRequests[schema] {
			return
		}
		inRequests[schema] = true
		mark(api.Components.Schemas.SchemaFromRef(schema.Ref))
		mark(schema.Items)
		for _, property := range schema.Properties {
			mark(property)
		}
	}
	for _, path := range api.Paths {
		for _, op := range []*huma.Operation{path.Post, path.Put, path.Patch} {
			if op == nil || op.RequestBody == nil {
				continue
			}
			for _, content := range op.RequestBody.Content {
				mark(content.Schema)
			}
		}
	}
	for _, schema := range api.Components.Schemas.Map() {
		if !inRequests[schema] {
			schema.AdditionalProperties = true
		}
	}
}

// problemResponses describes the refusals that any route can give.
func (s *Server) problemResponses() map[string]*huma.Response {
	problem := jsonAs[schema.Problem](s, "application/problem+json")
	retry := map[string]*huma.Param{"Retry-After": {Description: "Seconds to wait before repeating the request.", Schema: &huma.Schema{Type: "integer"}}}
	return map[string]*huma.Response{
		"429":     {Description: "Over the rate limit.", Content: problem, Headers: retry},
		"503":     {Description: "Not now: the code says why.", Content: problem, Headers: retry},
		"default": {Description: "A problem.", Content: problem},
	}
}

func jsonAs[T any](s *Server, contentType string) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{contentType: {Schema: s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[T](), true, "")}}
}

func bytesAs(contentType string) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{contentType: {Schema: &huma.Schema{Type: "string", Format: "binary"}}}
}
