package station

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
	"provisioner/internal/station/journal"
	"provisioner/vault"
)

// receiptsAtOnce keeps a report small enough for a slow link.
const receiptsAtOnce = 2000

// sendReceipts sends what is in the outbox now, in order.
func (b *background) sendReceipts(ctx context.Context) error {
	for due := b.Journal.Unsent(); due > 0; {
		list, err := b.Journal.Outbox(min(due, receiptsAtOnce))
		if err != nil || len(list) == 0 {
			return err
		}
		if end := slices.IndexFunc(list, func(r journal.Receipt) bool { return r.Batch != list[0].Batch }); end > 0 {
			list = list[:end]
		}
		if err := b.deliver(ctx, list); err != nil {
			return err
		}
		due -= len(list)
	}
	return nil
}

// deliver sends receipts of one batch. The vault records all of a report or none,
// so a refused one is halved until the receipts at fault stand alone.
func (b *background) deliver(ctx context.Context, list []journal.Receipt) error {
	err := b.report(ctx, list)
	switch {
	case err == nil:
		for i := range list {
			list[i].Refusal = ""
		}
		if slices.ContainsFunc(list, isProgrammed) {
			b.refusedInARow = 0
		}
		return b.Journal.Settle(list)
	case isUnknownBatch(err):
		return b.setAside(list, err)
	case !isContradiction(err):
		return err
	case len(list) > 1:
		if err := b.deliver(ctx, list[:len(list)/2]); err != nil {
			return err
		}
		return b.deliver(ctx, list[len(list)/2:])
	}
	if err := b.noteWhereabouts(ctx, list[0]); err != nil {
		return err
	}
	return b.setAside(list, err)
}

func isProgrammed(r journal.Receipt) bool { return r.Status == vault.Programmed }

// isContradiction reports whether the vault refused a report for what is in it.
func isContradiction(err error) bool {
	return codeOf(err) != "" && (statusOf(err) == http.StatusConflict || statusOf(err) == http.StatusBadRequest)
}

func (b *background) report(ctx context.Context, list []journal.Receipt) error {
	receipts := make([]schema.Receipt, len(list))
	for i, r := range list {
		receipts[i] = schema.Receipt{KeyID: r.KeyID, Status: string(r.Status), TagID: r.TagID, Label: r.Label}
	}
	return b.unlessForgotten(ctx, list[0].Batch, func() error {
		status, _, err := b.Vault.Report(ctx, list[0].Batch, receipts)
		if err == nil {
			b.Journal.Hear(status)
		}
		return err
	})
}

// noteWhereabouts follows up a refused receipt. Mostly the vault has other keys on
// record for the tag. It still accepts that the tag was begun with these, so they
// can be found. If it refuses even that, it has these keys on record for another
// tag, and the stock can't be trusted.
func (b *background) noteWhereabouts(ctx context.Context, r journal.Receipt) error {
	if r.Refusal != "" {
		return nil // done when it was first refused
	}
	r.Status = vault.Begun
	err := b.report(ctx, []journal.Receipt{r})
	switch {
	case !isContradiction(err):
		return err
	case statusOf(err) == http.StatusConflict:
		return dropAll(b.Journal, b.Warn)
	}
	return nil
}

// setAside keeps refused receipts for the next run to try again. A run of them
// stops the line, since each is a tag that the readers won't accept.
func (b *background) setAside(list []journal.Receipt, refusal error) error {
	for i, r := range list {
		if r.Refusal == "" && !r.Again && isProgrammed(r) {
			b.refusedInARow++
		}
		list[i].Refusal = refusal.Error()
	}
	what := "the receipt for tag " + list[0].TagID
	if len(list) > 1 {
		what = safetext.Plural(len(list), "receipt") + " for batch " + list[0].Batch
	}
	b.Warn(fmt.Sprintf("the vault refused %s: %v. The next run tries again", what, refusal))
	if err := b.Journal.Settle(list); err != nil || b.refusedInARow < b.MaxFailures {
		return err
	}
	refused := b.refusedInARow
	b.refusedInARow = 0
	return fmt.Errorf("%w after the vault refused %s in a row (--max-failures): `provisioner station status` says why",
		ErrFailures, safetext.Plural(refused, "receipt"))
}

// requeue gives refused receipts another try, or with Resend all that there ever were.
func (s Station) requeue() error {
	if err := s.Journal.Requeue(); err != nil || !s.Resend {
		return err
	}
	return s.Journal.ResendAll()
}
