package httpapi

import (
	"cmp"
	"context"
	"errors"

	"github.com/danielgtaylor/huma/v2"

	"provisioner/internal/api/schema"
	"provisioner/internal/delivery"
	"provisioner/internal/files/rawkeys"
	"provisioner/internal/output/report"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault"
	"provisioner/vetting"
)

// deliveryDesk takes suppliers' deliveries in, and shows those on record.
type deliveryDesk struct{ *Server }

type deliveriesInput struct {
	Source  string           `query:"source" maxLength:"256"`
	Verdict delivery.Verdict `query:"verdict" enum:"no_fault_found,doubtful,refuse"`
	Cursor  string           `query:"cursor" maxLength:"64" doc:"The id of the last delivery that was read."`
	Limit   int              `query:"limit" minimum:"1" maximum:"1000" default:"100"`
}

type deliveryID struct {
	ID string `path:"id" maxLength:"64"`
}

func (d deliveryDesk) addRoutes() {
	s := d.Server
	handle(s, route{
		id: "import", pattern: "POST /v1/imports", summary: "Vet and store someone else's keys", rule: adminTasks, body: importBounds, mayWait: true,
		answer: jsonAs[schema.Event](s, jsonLines),
	}, d.importKeys)

	handle(s, route{id: "deliveries", pattern: "GET /v1/deliveries", summary: "The deliveries on record, the latest first", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *deliveriesInput) (*body[schema.Page[delivery.Summary]], error) {
			found, err := s.vault.Inquire(by).Deliveries(ctx, vault.DeliveryFilter{Source: in.Source, Verdict: in.Verdict, After: in.Cursor}, in.Limit+1)
			return answer(pageOf(found, in.Limit, func(d delivery.Summary) string { return d.ID }), err)
		})

	handle(s, route{id: "delivery", pattern: "GET /v1/deliveries/{id}", summary: "A delivery's verdict and findings", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *deliveryID) (*body[delivery.Report], error) {
			return answer(s.vault.Inquire(by).Delivery(ctx, in.ID))
		})

	handle(s, route{id: "delivery-report", pattern: "GET /v1/deliveries/{id}/report", summary: "The same as a page, signed by the vault", rule: auditors},
		func(ctx context.Context, by vault.Caller, in *deliveryID) (*body[schema.SignedReport], error) {
			return answer(report.SignedDelivery(ctx, s.vault.Inquire(by), in.ID))
		})
}

// policyFor returns the policy that an import chose. Without a choice, tags of a chip get aes.
func (d deliveryDesk) policyFor(ctx context.Context, by vault.Caller, r *schema.ImportRequest) (vetting.Policy, error) {
	if r.PolicyChoice == (schema.PolicyChoice{}) && r.Profile != "" {
		// The import itself refuses a profile that can't be read.
		if p, err := d.vault.Profile(ctx, by, r.Profile); err == nil && p.Chip != "" {
			return vetting.AES(), nil
		}
	}
	return policyOf(r.PolicyChoice)
}

func (d deliveryDesk) importKeys(ctx context.Context, by vault.Caller, in *body[schema.ImportRequest]) (*huma.StreamResponse, error) {
	r := &in.Body
	policy, err := d.policyFor(ctx, by, r)
	if err != nil {
		return nil, badRequest(err)
	}
	keys, whole := rawkeys.Parse(r.Keys)
	blocklist, wholeList := rawkeys.Parse(r.Blocklist)
	if !whole || !wholeList {
		return nil, badRequest(errors.New("keys and blocklist must have 16 bytes for each key"))
	}
	if len(r.Papers.Files) == 0 {
		r.Papers.Files = []delivery.Document{{Name: "(the request's keys)", SHA256: envelope.Digest(r.Keys), Bytes: int64(len(r.Keys))}}
	}
	r.Keys, r.Blocklist = nil, nil // vetting needs the memory
	public, err := schema.UnpackPublic(len(keys), r.Public)
	if err := cmp.Or(err, vetting.CheckFiles(r.Files, len(keys))); err != nil {
		return nil, badRequest(err)
	}
	sent := vault.Delivery{
		Source: r.Source, Policy: policy, Keys: keys, InUse: r.InUse, DryRun: r.DryRun, Profile: r.Profile, Papers: r.Papers, TurnedDown: r.TurnedDown,
	}
	for _, tag := range r.Tags {
		sent.Tags = append(sent.Tags, vault.DeliveredTag(tag))
	}
	return d.stream(func(ctx context.Context, send func(schema.Event)) error {
		imported, err := d.vault.Import(ctx, by, sent, vetting.Options{
			Blocklist: blocklist, Files: r.Files, Public: public, Deep: r.Deep,
			Progress:     func(n int) { send(schema.Event{Vetted: n}) },
			DeepProgress: func(share float64) { send(schema.Event{Searched: share}) },
		})
		if err != nil {
			return d.onRecord(ctx, err, imported.Report)
		}
		for verdict := range verdicts.Index(imported.Verdicts, true) {
			send(schema.Event{Rejected: &verdict})
		}
		tally := verdicts.Tally(imported.Verdicts)
		send(schema.Event{Imported: &schema.ImportOutcome{
			Accepted: tally.Accepted, Rejected: tally.Rejected, Reasons: tally.Reasons, Findings: verdicts.Findings(imported.Verdicts, r.Files),
			Stored: imported.Stored, Withdrawn: imported.Withdrawn, Issued: issuedKeys(imported.Issued), Stopped: imported.Stopped,
			Tags: imported.Tags.Issued, Batch: imported.Tags.ID, Delivery: imported.Report,
		}})
		return nil
	}), nil
}

// onRecord adds to an import's refusal the id under which the delivery is on record, if it is.
func (d deliveryDesk) onRecord(ctx context.Context, err error, r *delivery.Report) error {
	if r == nil {
		return err
	} else if waiting := waitingIn(err); waiting != nil {
		waiting.Delivery = r.ID
		return waiting
	}
	p := d.problemOf(ctx, err)
	p.Delivery = r.ID
	return p
}
