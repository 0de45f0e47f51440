package carry

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// Outcome is what the vault made of a report.
type Outcome struct {
	// Batches has the status of each batch with a receipt on record, in the order of their first.
	Batches    []vault.Batch
	Recorded   int
	HandedBack int
	Refused    []Refusal
	// Lost says why the vault didn't take back a batch that it has forgotten, by the batch's id.
	Lost map[string]error
}

// Refusal is a receipt that the vault didn't record.
type Refusal struct {
	Receipt
	Why string
	// InTwoTags means that the vault has its keys on record for another tag.
	InTwoTags bool
}

// Deliver hands back the batches that the vault has forgotten, and sends the receipts. It
// goes on past those that the vault refuses, since nobody can edit them out of the file.
func Deliver(ctx context.Context, c *client.Client, r Report) (Outcome, error) {
	d := delivery{c, Outcome{Lost: map[string]error{}}}
	for _, id := range slices.Sorted(maps.Keys(r.HandBacks)) {
		if err := d.handBack(ctx, id, r.HandBacks[id]); err != nil {
			return d.Outcome, err
		}
	}
	// After a refusal more are likely, and each costs a request: so start again with few.
	for rest, atOnce := r.Receipts, mostAtOnce; len(rest) > 0; {
		part := rest[:min(atOnce, len(rest))]
		if end := slices.IndexFunc(part, func(r Receipt) bool { return r.Batch != part[0].Batch }); end > 0 {
			part = part[:end]
		}
		switch err := d.send(ctx, part); {
		case err == nil:
			rest, atOnce = rest[len(part):], min(2*atOnce, mostAtOnce)
		case statusOf(err) == http.StatusNotFound:
			for _, receipt := range part {
				d.Refused = append(d.Refused, Refusal{Receipt: receipt, Why: err.Error()})
			}
			rest = rest[len(part):]
		case !isContradiction(err):
			return d.Outcome, err
		case len(part) > 1:
			atOnce = len(part) / 2
		default:
			if err := d.setAside(ctx, part[0], err); err != nil {
				return d.Outcome, err
			}
			rest, atOnce = rest[1:], 1
		}
	}
	return d.Outcome, nil
}

const mostAtOnce = 2000

type delivery struct {
	vault *client.Client
	Outcome
}

// statusOf returns the status with which the vault itself refused a request, or 0.
func statusOf(err error) int {
	if p, refused := errors.AsType[*schema.Problem](err); refused && p.Code != "" && p.Code != schema.CodeHeld {
		return p.Status
	}
	return 0
}

func isContradiction(err error) bool {
	return statusOf(err) == http.StatusConflict || statusOf(err) == http.StatusBadRequest
}

func (d *delivery) handBack(ctx context.Context, id string, h schema.HandBack) error {
	if _, err := d.vault.Status(ctx, id); statusOf(err) != http.StatusNotFound {
		return err
	}
	switch _, err := d.vault.SendHandBack(ctx, h); {
	case err == nil:
		d.HandedBack++
	case isContradiction(err) || statusOf(err) == http.StatusNotFound || statusOf(err) == http.StatusForbidden:
		d.Lost[id] = err
	default:
		return err
	}
	return nil
}

func (d *delivery) send(ctx context.Context, part []Receipt) error {
	receipts := make([]schema.Receipt, len(part))
	for i, r := range part {
		receipts[i] = r.Receipt
	}
	status, _, err := d.vault.Report(ctx, part[0].Batch, receipts)
	if err != nil {
		return err
	}
	d.Recorded += len(part)
	if at := slices.IndexFunc(d.Batches, func(b vault.Batch) bool { return b.ID == status.ID }); at >= 0 {
		d.Batches[at] = status
	} else {
		d.Batches = append(d.Batches, status)
	}
	return nil
}

// setAside reports a refused receipt's tag as begun, so that its keys can be found. The vault
// refuses even that only if it has those keys on record for another tag.
func (d *delivery) setAside(ctx context.Context, r Receipt, refusal error) error {
	_, _, err := d.vault.Report(ctx, r.Batch, []schema.Receipt{{KeyID: r.KeyID, Status: string(vault.Begun), TagID: r.TagID}})
	if err != nil && !isContradiction(err) {
		return err
	}
	d.Refused = append(d.Refused, Refusal{r, refusal.Error(), statusOf(err) == http.StatusConflict})
	return nil
}
