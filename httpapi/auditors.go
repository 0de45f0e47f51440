package httpapi

import (
	"bytes"
	"context"
	"encoding/json"

	"github.com/danielgtaylor/huma/v2"

	"provisioner/internal/api/schema"
	"provisioner/internal/output/report"
	"provisioner/internal/output/statstext"
	"provisioner/internal/questions"
	"provisioner/internal/stats"
	"provisioner/vault"
)

type statsInput struct {
	stats.Filter
	Format string `query:"format" enum:"json,csv,text" default:"json"`
	Full   bool   `query:"full" doc:"Gives text every table, and not only one screen."`
}

type auditInput struct {
	questions.LogQuery
	Cursor string `query:"cursor" pattern:"^[0-9]{0,18}$" doc:"The sequence number of the last entry that was read."`
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" default:"100"`
}

type tagsInput struct {
	questions.TagQuery
	Cursor string `query:"cursor" maxLength:"64"`
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" default:"100"`
}

type periodInput struct {
	From string `query:"from" required:"true" doc:"The first date, in UTC."`
	To   string `query:"to" required:"true" doc:"The last date."`
}

type tagInput struct {
	ID string `path:"id" maxLength:"256" doc:"Percent-encoded. A hex id is found in any spelling. A label finds its tag too, and is a 409 if several have it."`
}

func (s *Server) addAuditorRoutes() {
	formats := jsonAs[stats.Stats](s, "application/json")
	formats["text/csv"], formats["text/plain"] = &huma.MediaType{}, &huma.MediaType{}
	handle(s, route{id: "stats", pattern: "GET /v1/stats", summary: "Rejections beside their exact expectations, and where the keys are", rule: auditors, answer: formats},
		func(ctx context.Context, _ vault.Caller, in *statsInput) (*file, error) {
			found, err := stats.Query(ctx, s.vault, in.Filter)
			if err != nil {
				return nil, err
			}
			switch in.Format {
			case "text":
				return &file{"text/plain; charset=utf-8", []byte(statstext.Text(found, in.Full))}, nil
			case "csv":
				var csv bytes.Buffer
				err := statstext.Table(found).WriteCSV(&csv)
				return &file{"text/csv; charset=utf-8", csv.Bytes()}, err
			}
			text, err := json.MarshalIndent(found, "", "  ")
			return &file{"application/json", append(text, '\n')}, err
		})

	handle(s, route{id: "audit", pattern: "GET /v1/audit", summary: "The audit log, oldest first", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *auditInput) (*body[schema.Page[vault.AuditEntry]], error) {
			return answer(in.Page(ctx, s.vault.Inquire(by), in.Cursor, in.Limit))
		})

	handle(s, route{id: "audit-report", pattern: "GET /v1/audit/report", summary: "A signed page that accounts for a period", rule: auditTasks},
		func(ctx context.Context, by vault.Caller, in *periodInput) (*body[schema.SignedReport], error) {
			return answer(report.SignedPeriod(ctx, s.vault, by, in.From, in.To))
		})

	handle(s, route{id: "tags", pattern: "GET /v1/tags", summary: "List tags, in the order of their batches", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *tagsInput) (*body[schema.Page[vault.ListedTag]], error) {
			return answer(in.Page(ctx, s.vault.Inquire(by), in.Cursor, in.Limit))
		})

	handle(s, route{id: "checkpoint", pattern: "GET /v1/audit/checkpoint", summary: "A signed statement of the log's length and last hash", rule: auditors},
		func(ctx context.Context, _ vault.Caller, _ *struct{}) (*body[schema.SignedCheckpoint], error) {
			document, signature, err := s.vault.Checkpoint(ctx)
			return answer(schema.SignedCheckpoint{Checkpoint: string(document), Signature: string(signature)}, err)
		})

	handle(s, route{id: "tag", pattern: "GET /v1/tags/{id}", summary: "Where a tag's keys came from, who could have seen them, and those that it held before", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *tagInput) (*body[vault.TagHistory], error) {
			return answer(s.vault.Tag(ctx, by, in.ID))
		})

	s.handlePlain("GET /metrics", auditors, s.metrics.handler.ServeHTTP)
}
