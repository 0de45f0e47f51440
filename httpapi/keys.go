package httpapi

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"slices"
	"strings"

	"filippo.io/age"
	"github.com/danielgtaylor/huma/v2"

	"provisioner/internal/api/schema"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/keypool"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vault"
	"provisioner/vetting"
)

const jsonLines = "application/x-ndjson"

type vetInput struct {
	Policy    string      `query:"policy" doc:"default, strict, aes or cycle-only."`
	Horizon   int         `query:"horizon"`
	Column    string      `query:"column" doc:"A column to read. It may be given again for each further one. Without it, every column of keys is read."`
	Shared    []string    `query:"shared_column,explode" doc:"A column with the same key in every row, which is vetted once; may be repeated."`
	IgnoreKCV bool        `query:"ignore_kcv" doc:"Don't verify the file's key check values."`
	Format    inputFormat `query:"input_format"`
	RawBody   []byte      `contentType:"application/octet-stream"`

	columns []string
}

// inputFormat is the name of a key file's format.
type inputFormat string

// Schema implements huma.SchemaProvider. It allows the formats that keyfile reads.
func (inputFormat) Schema(huma.Registry) *huma.Schema {
	s := &huma.Schema{Type: huma.TypeString}
	for _, name := range keyfile.Formats() {
		s.Enum = append(s.Enum, name)
	}
	return s
}

// Resolve implements huma.Resolver. It collects every column parameter. Column
// stays a string, because clients that were generated from the API have it as one.
func (in *vetInput) Resolve(c huma.Context) []error {
	address := c.URL()
	in.columns = slices.DeleteFunc(address.Query()["column"], func(name string) bool { return name == "" })
	return nil
}

func (s *Server) addKeyRoutes() {
	events := jsonAs[schema.Event](s, jsonLines)
	handle(s, route{id: "generate", pattern: "POST /v1/generate", summary: "Add generated keys to the pool", rule: adminTasks, answer: events}, s.generate)
	handle(s, route{
		id: "vet", pattern: "POST /v1/vet", summary: "Vet a key file, and store nothing", rule: adminTasks, body: keyFileBounds,
		answer: jsonAs[verdicts.Result](s, jsonLines),
	}, s.vetFile)
}

// stream answers with a line for each event of a long task. A failure before the
// first event is an ordinary problem with its own status. A later one is the last event.
func (s *Server) stream(task func(ctx context.Context, send func(schema.Event)) error) *huma.StreamResponse {
	return &huma.StreamResponse{Body: func(c huma.Context) {
		v := visitOf(c.Context())
		enc, flusher := json.NewEncoder(v), http.NewResponseController(v)
		send := func(e schema.Event) {
			v.Header().Set("Content-Type", jsonLines)
			// If the client has gone, the context ends the task.
			if enc.Encode(e) == nil && e.Rejected == nil {
				_ = flusher.Flush()
			}
		}
		switch err := task(c.Context(), send); {
		case err == nil:
			send(schema.Event{Done: true})
		case v.status == 0 && waitingIn(err) != nil:
			v.Header().Set("Content-Type", "application/json")
			v.WriteHeader(http.StatusAccepted)
			_ = enc.Encode(waitingIn(err)) // fails only if the client has gone
		case v.status == 0:
			writeProblem(v, s.problemOf(c.Context(), err))
		default:
			send(schema.Event{Problem: s.problemOf(c.Context(), err)})
		}
	}}
}

func (s *Server) generate(_ context.Context, by vault.Caller, in *body[schema.GenerateRequest]) (*huma.StreamResponse, error) {
	policy, err := policyOf(in.Body.PolicyChoice)
	if err != nil {
		return nil, badRequest(err)
	}
	return s.stream(func(ctx context.Context, send func(schema.Event)) error {
		return keypool.Filler{Vault: s.vault, By: by, Policy: policy}.Generate(ctx, in.Body.Count, func(p keypool.Progress) {
			send(schema.Event{Generated: new(schema.Progress(p))})
		})
	}), nil
}

// The most problems and notes that an answer about a key file lists.
const maxProblems, maxNotes = 100, 10

// roomFor returns the memory in which the keys of a file must be read and vetted.
// Raw keys, the densest form, just fit. The rest is for keys that were compressed.
func roomFor(size int) int {
	return size/16*keyfile.KeyCost + min(1<<20+256*size, 64<<20)
}

func (s *Server) vetFile(ctx context.Context, by vault.Caller, in *vetInput) (*huma.StreamResponse, error) {
	policy, err := policyOf(schema.PolicyChoice{Policy: in.Policy, Horizon: in.Horizon})
	if err != nil {
		return nil, badRequest(err)
	}
	var problems, notes []string
	set := keyfile.NewSet(keyfile.Options{
		Width: policy.Bits, Format: string(in.Format), IgnoreCheckValues: in.IgnoreKCV, Shared: in.Shared, Columns: in.columns, Room: roomFor(len(in.RawBody)),
		Identities: func() ([]age.Identity, error) {
			return nil, errors.New("the server opens no encrypted file: use `provisioner vet --identity`")
		},
		OnProblem: func(p keyfile.Problem) {
			text := fmt.Sprintf("%s: %s", p.Place, p.Text)
			if p.Note && len(notes) < maxNotes {
				notes = append(notes, text)
			} else if !p.Note && len(problems) < maxProblems {
				problems = append(problems, text)
			}
		},
	})
	set.Read("body", bytes.NewReader(in.RawBody))
	in.RawBody = nil // vetting needs the memory
	if set.Problems > 0 {
		return nil, badRequest(fmt.Errorf("%s, and nothing was vetted: %s", safetext.Plural(set.Problems, "problem"), strings.Join(problems, "; ")))
	}
	vetted, err := policy.Vet(ctx, set.Keys, vetting.Options{Files: set.Files(), Public: set.Public})
	if err == nil {
		err = s.vault.ApplyBlocklists(ctx, by, set.Keys, vetted)
	}
	return &huma.StreamResponse{Body: func(c huma.Context) {
		c.SetHeader("Content-Type", jsonLines)
		// Each line of the body is a verdict, so notes on the file go in the header.
		for _, note := range notes {
			c.AppendHeader("Provisioner-Note", mime.QEncoding.Encode("utf-8", safetext.Printable(note)))
		}
		visitOf(ctx).failure = verdicts.Write(c.BodyWriter(), "json", policy, verdicts.Locate(verdicts.Index(vetted, false), set))
	}}, err
}

// policyOf returns the policy that a request chose, if a vault can use it.
func policyOf(c schema.PolicyChoice) (vetting.Policy, error) {
	p, ok := vetting.Builtin(cmp.Or(c.Policy, "default"), perm.Bits128)
	if !ok || c.Rules != nil && c.Policy != "" {
		return p, errors.New("policy must be default, strict, aes or cycle-only, or be left out in favour of rules")
	}
	if c.Rules != nil {
		p = c.Rules.Resolve()
	}
	p.Horizon = cmp.Or(c.Horizon, p.Horizon)
	return p, vault.CheckPolicy(p)
}

func issuedKeys(keys []vault.IssuedKey) (written []schema.IssuedKey) {
	for _, k := range keys {
		written = append(written, schema.IssuedKey(k))
	}
	return written
}
