package httpapi

import (
	"bytes"
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

type batchID struct {
	ID string `path:"id" maxLength:"64"`
}

type issueInput struct {
	Key     string `header:"Idempotency-Key" required:"true" doc:"The same key gives the same batch, for good."`
	Last    string `header:"Provisioner-Last-Batch" maxLength:"16384" doc:"The manifest of the station's last batch and its signature, each in base64, with a dot between. A vault that has forgotten that batch goes on hold."`
	Include string `query:"include" enum:"keys" doc:"With keys, the answer is the whole batch, and counts as its download."`
	Body    schema.BatchRequest
}

type issueOutput struct {
	ContentType string `header:"Content-Type"`
	Location    string `header:"Location"`
	Length      int    `header:"Content-Length" hidden:"true"`
	Body        []byte
}

type batchesInput struct {
	Station    string `query:"station" maxLength:"256"`
	Unreported bool   `query:"unreported" doc:"Only batches with unreported keys."`
	Cursor     string `query:"cursor" pattern:"^[0-9]{0,18}$" doc:"The last page's next."`
	Limit      int    `query:"limit" minimum:"1" maximum:"1000" default:"100"`
}

type receiptsInput struct {
	ID   string `path:"id" maxLength:"64"`
	Body schema.Receipts
}

func (s *Server) addBatchRoutes() {
	s.addHandBackRoutes()
	manifest := jsonAs[batch.Manifest](s, "application/json")
	issued := map[string]*huma.MediaType{"application/json": {Schema: &huma.Schema{AnyOf: []*huma.Schema{
		manifest["application/json"].Schema, jsonAs[schema.SealedBatch](s, "application/json")["application/json"].Schema,
	}}}}

	handle(s, route{id: "issue", pattern: "POST /v1/batches", summary: "Draw a batch, and get its manifest or all of it", rule: stations, status: http.StatusCreated, body: listBounds, answer: issued}, s.issue)

	handle(s, route{id: "batches", pattern: "GET /v1/batches", summary: "List batches, oldest first; for a station, its own", rule: batchReaders},
		func(ctx context.Context, by vault.Caller, in *batchesInput) (*body[schema.Page[vault.Batch]], error) {
			found, err := s.vault.Batches(ctx, by, vault.BatchFilter{Station: in.Station, Unreported: in.Unreported, After: numberIn(in.Cursor), Limit: in.Limit + 1, Unsigned: true})
			return answer(pageOf(found, in.Limit, func(b vault.Batch) string { return strconv.Itoa(b.Number) }), err)
		})

	handle(s, route{id: "manifest", pattern: "GET /v1/batches/{id}", summary: "The manifest, byte for byte as signed", rule: batchReaders, answer: manifest},
		func(ctx context.Context, by vault.Caller, in *batchID) (*file, error) {
			b, err := s.signedBatch(ctx, by, in.ID)
			return &file{"application/json", b.Manifest}, err
		})

	handle(s, route{id: "signature", pattern: "GET /v1/batches/{id}/signature", summary: "The minisign signature of the manifest", rule: batchReaders, answer: bytesAs("text/plain")},
		func(ctx context.Context, by vault.Caller, in *batchID) (*file, error) {
			b, err := s.signedBatch(ctx, by, in.ID)
			return &file{"text/plain; charset=utf-8", b.Signature}, err
		})

	handle(s, route{id: "batch-status", pattern: "GET /v1/batches/{id}/status", summary: "What has become of the batch's keys", rule: batchReaders},
		func(ctx context.Context, by vault.Caller, in *batchID) (*body[vault.Batch], error) {
			return answer(s.vault.Batch(ctx, by, in.ID))
		})

	handle(s, route{id: "keys", pattern: "GET /v1/batches/{id}/keys", summary: "The keys, as an age file for the station", rule: stations, answer: bytesAs(octets)}, s.download)

	handle(s, route{id: "report", pattern: "POST /v1/batches/{id}/receipts", summary: "Report what became of keys, all or none", rule: stations, body: listBounds},
		func(ctx context.Context, by vault.Caller, in *receiptsInput) (*body[vault.Batch], error) {
			receipts := make([]vault.Receipt, len(in.Body.Receipts))
			for i, r := range in.Body.Receipts {
				receipts[i] = vault.Receipt{KeyID: r.KeyID, Status: vault.Outcome(r.Status), TagID: r.TagID, Label: r.Label}
			}
			return answer(s.vault.Report(ctx, by, in.ID, receipts))
		})

	handle(s, route{id: "correct", pattern: "POST /v1/corrections", summary: "Correct the tag ids of receipts, all or none", rule: adminTasks, body: listBounds},
		func(ctx context.Context, by vault.Caller, in *body[schema.Corrections]) (*body[schema.Corrected], error) {
			corrections := make([]vault.Correction, len(in.Body.Corrections))
			for i, c := range in.Body.Corrections {
				corrections[i] = vault.Correction(c)
			}
			n, err := s.vault.Correct(ctx, by, corrections, in.Body.Reason)
			return answer(schema.Corrected{Corrected: n}, err)
		})

	handle(s, route{id: "export", pattern: "POST /v1/exports", summary: "Which tag holds which key, after a cursor", rule: backends},
		func(ctx context.Context, by vault.Caller, in *body[vault.ExportRequest]) (*body[schema.Export], error) {
			sealed, err := s.vault.ExportFor(ctx, by, in.Body)
			return answer(schema.Export{Manifest: string(sealed.Manifest), Signature: string(sealed.Signature), Keys: sealed.Keys}, err)
		})
}

func (s *Server) issue(ctx context.Context, by vault.Caller, in *issueInput) (*issueOutput, error) {
	last, err := schema.UnpackLastBatch(in.Last)
	if err != nil {
		return nil, badRequest(err)
	}
	whole := in.Include == "keys"
	b, err := s.vault.Issue(ctx, by, vault.Request{
		ID: in.Key, Count: in.Body.Count, Source: in.Body.Source, Profile: in.Body.Profile, TagIDs: in.Body.TagIDs, Last: last, Download: whole,
	})
	body := b.Manifest
	if whole && err == nil {
		body = schema.SealedBatch{ID: b.ID, Manifest: string(b.Manifest), Signature: string(b.Signature), Keys: b.Keys}.JSON()
	}
	return &issueOutput{"application/json", "/v1/batches/" + b.ID, len(body), body}, err
}

// signedBatch returns a batch that has a manifest.
func (s *Server) signedBatch(ctx context.Context, by vault.Caller, id string) (vault.Batch, error) {
	b, err := s.vault.Batch(ctx, by, id)
	if err == nil && len(b.Manifest) == 0 {
		err = newProblem(http.StatusNotFound, "not_found", "the batch is of imported tags, so it has no manifest: its status describes it")
	}
	return b, err
}

type downloadInput struct {
	ID    string `path:"id" maxLength:"64"`
	Range string `header:"Range" doc:"Such as bytes=1000-, to resume a download. The answer is then a 206."`
}

// download leaves ranges to net/http. A batch's file never changes, so its id
// serves as the entity tag.
func (s *Server) download(ctx context.Context, by vault.Caller, in *downloadInput) (*huma.StreamResponse, error) {
	keys, err := s.vault.Download(ctx, by, in.ID)
	return &huma.StreamResponse{Body: func(c huma.Context) {
		r, w := humachi.Unwrap(c)
		w.Header().Set("Content-Type", octets)
		w.Header().Set("ETag", strconv.Quote(in.ID))
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(keys))
	}}, err
}

const octets = "application/octet-stream"
