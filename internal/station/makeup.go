package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"

	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
	"provisioner/vault"
)

// A vault that was restored from a backup has lost batches and receipts that the
// journal still has. The station notices that, and gives them back.

// checkHistory asks whether the vault still has the last report that it acknowledged,
// and whether it knows of a loss itself.
func (b *background) checkHistory(ctx context.Context) error {
	heard := b.Journal.Heard()
	id := cmp.Or(heard.Batch, b.Journal.Newest())
	if heard.Lost {
		return b.makeUp(ctx)
	} else if id == "" || b.notTakenBack[id] {
		return nil
	}
	status, err := b.Vault.Status(ctx, id)
	if isUnknownBatch(err) || err == nil && (status.History != heard.History || heard.Batch != "" && heard.IsAfter(status)) {
		return b.makeUp(ctx)
	}
	return err
}

// unlessForgotten makes a request about a batch. If the vault doesn't know the batch,
// it makes up for the vault's loss, and repeats the request.
func (b *background) unlessForgotten(ctx context.Context, batchID string, request func() error) error {
	err := request()
	if !isUnknownBatch(err) || b.notTakenBack[batchID] {
		return err
	}
	if err := b.makeUp(ctx); err != nil {
		return err
	}
	return request()
}

// makeUp hands back every batch that the vault doesn't list, and queues again the receipts
// that it lacks or has refused. If it is cut short, the next round finds what is left to do.
func (b *background) makeUp(ctx context.Context) error {
	if err := b.Journal.NoteLoss(); err != nil {
		return err
	}
	known := map[string]vault.Batch{}
	var history string // the first page's, so that a loss while the list is read is noticed
	for page, err := range client.Pages[vault.Batch](ctx, b.Vault, "/v1/batches", url.Values{}) {
		if err != nil {
			return err
		}
		for _, status := range page {
			if len(known) == 0 {
				history = status.History
			}
			known[status.ID] = status
		}
	}
	handed, err := b.handBackOthers(ctx, known)
	if err != nil {
		return err
	}
	if err := b.Journal.Requeue(); err != nil {
		return err
	}
	resent, err := b.Journal.ResendMissing(known)
	if err != nil {
		return err
	}
	if handed+resent > 0 {
		b.Warn(fmt.Sprintf("the vault has lost changes, as after a restore, or may have: %s handed back, and %s sent again",
			safetext.Plural(handed, "batch"), safetext.Plural(resent, "receipt")))
	}
	return b.Journal.NoteMadeUp(history)
}

// handBackOthers returns how many batches the vault has taken back.
func (b *background) handBackOthers(ctx context.Context, known map[string]vault.Batch) (handed int, err error) {
	id, err := b.Journal.BatchAfter("")
	for ; id != "" && err == nil; id, err = b.Journal.BatchAfter(id) {
		if _, found := known[id]; found {
			continue
		}
		sealed, err := b.Journal.Sealed(id)
		if err != nil {
			return handed, err
		}
		switch _, err := b.Vault.HandBack(ctx, b.Receiver, sealed); {
		case err == nil:
			handed++
			delete(b.notTakenBack, id)
		case errors.Is(err, vault.ErrWrongIdentity):
			b.notTakenBack[id] = true
			b.Warn(fmt.Sprintf("batch %s can't be handed back, because it is sealed to an earlier identity: %s", id, advice.KeepIdentities.Sentence()))
		case cannotHandBack(err):
			b.notTakenBack[id] = true
			b.Warn(fmt.Sprintf("batch %s can't be handed back: %v", id, err))
		default:
			return handed, err
		}
	}
	return handed, err
}

// cannotHandBack reports whether a hand-back failed for what the batch is. A vault that
// takes no change at all for now may take it later.
func cannotHandBack(err error) bool {
	return isRefusal(err) && !isFatal(err) && codeOf(err) != schema.CodeHeld || errors.Is(err, vault.ErrWrongIdentity)
}
