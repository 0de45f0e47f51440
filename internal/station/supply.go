package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
	"provisioner/internal/station/journal"
	"provisioner/vault"
)

// usableBatch returns the batch to take the next row from, or "".
func (b *background) usableBatch() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	_, next := b.Journal.Left(b.Kind)
	if !b.confirmed {
		return ""
	}
	return next
}

// awaitStock returns the batch to take the next row from.
func (b *background) awaitStock(ctx context.Context) (batchID string, err error) {
	began := time.Now()
	for rounds := 0; ; rounds++ {
		b.mu.Lock()
		roundOver, trouble := b.roundOver, b.trouble
		b.mu.Unlock()
		next, waited := b.usableBatch(), time.Since(began)
		switch {
		case next != "":
			return next, nil
		case b.namesTags():
			return "", errNamed
		case rounds > 0 && trouble != nil && (isRefusal(trouble) || waited >= b.Patience):
			return "", b.outOfStock(trouble)
		}
		b.hurry()
		select {
		case <-roundOver:
		case <-ctx.Done():
			return "", ctx.Err()
		case <-time.After(max(b.Patience, quickly) - waited):
			return "", b.outOfStock(cmp.Or(trouble, errors.New("the vault is slow to answer: raise --retry-for")))
		}
	}
}

func (b *background) outOfStock(cause error) error {
	if left, _ := b.Journal.Left(b.Kind); left > 0 {
		return fmt.Errorf("the vault must confirm the stock once, as after every reboot, since this disk could be an old image: %w", cause)
	}
	return fmt.Errorf("the stock is gone: %w", cause)
}

// wanted returns how many rows to draw now. The stock is refilled when half is gone.
func (b *background) wanted() int {
	left, _ := b.Journal.Left(b.Kind)
	if b.Stock == 0 || b.namesTags() || left > b.Stock/2 {
		return 0
	}
	return min(b.Stock-left, vault.MaxBatch)
}

// noteStock starts a refill if one is due.
func (b *background) noteStock() {
	if b.wanted() > 0 {
		b.hurry()
	}
}

// refill draws a batch if one is due. If the quota or the pool can't cover it, refill
// halves it, so that their last keys can be used.
func (b *background) refill(ctx context.Context) error {
	// A refusal of the open order cancels it, and says nothing about the next.
	if err := b.fetchOpenOrder(ctx); err != nil && !cancelsOrder(err) {
		return err
	}
	rows := b.wanted()
	if b.short && rows > 0 {
		// Ask for the least, so that an exhausted quota costs one refusal a round.
		if err := b.draw(ctx, 1); err != nil {
			return err
		}
		b.short, rows = false, b.wanted()
	}
	for ; rows > 0; rows /= 2 {
		err := b.draw(ctx, rows)
		if !isShortage(err) || rows == 1 {
			b.short = isShortage(err)
			return err
		}
	}
	return nil
}

func (b *background) draw(ctx context.Context, rows int) error {
	if err := b.Journal.PlaceOrder(b.Kind, rows); err != nil {
		return err
	}
	return b.fetchOpenOrder(ctx)
}

// fetchOpenOrder adds the batch that was ordered last to the stock, if that is still
// to be done. The order may be an earlier run's.
func (b *background) fetchOpenOrder(ctx context.Context) error {
	order, open := b.Journal.OpenOrder()
	if !open {
		return nil
	}
	request := vault.Request{ID: order.RequestID, Count: order.Rows, Source: order.Source, Profile: order.Profile}
	var err error
	if request.Last, err = lastBatch(b.Journal); err != nil {
		return err
	}
	pulled, err := b.Vault.Pull(ctx, b.Receiver, request)
	if errors.Is(err, vault.ErrWrongIdentity) {
		return b.giveUpOrder(ctx)
	}
	var status vault.Batch
	if err == nil {
		status, err = b.Vault.Status(ctx, pulled.Manifest.ID)
	}
	switch {
	case codeOf(err) == schema.CodeNeedsTags:
		return cmp.Or(b.Journal.NoteDerives(order.Profile), b.Journal.CancelOrder())
	case cancelsOrder(err):
		return cmp.Or(b.Journal.CancelOrder(), err)
	case err != nil:
		return err
	case status.LastReported > 0:
		return dropAll(b.Journal, b.Warn)
	}
	b.opens[status.ID] = true
	if err := b.Journal.AddSigner(pulled.Signer); err != nil {
		return err
	}
	return b.Journal.AddStock(status.ID, pulled.Sealed, revokedIn(status))
}

// lastBatch returns the one to show with a request, or nil.
func lastBatch(j *journal.Journal) (*batch.Sealed, error) {
	if j.Newest() == "" {
		return nil, nil
	}
	last, err := j.Sealed(j.Newest())
	return &last, err
}

// cancelsOrder reports whether the vault said no to the order, and not to the station.
func cancelsOrder(err error) bool { return isShortage(err) || isRefusal(err) && !isFatal(err) }

// revokedIn returns a function that says which places of a batch are revoked.
func revokedIn(status vault.Batch) func(place int) bool {
	all, ids := status.Revoked > len(status.RevokedKeys), slices.Sorted(slices.Values(status.RevokedKeys))
	return func(place int) bool {
		_, found := slices.BinarySearch(ids, batch.KeyID(status.ID, place))
		return all || found
	}
}

// checkStock asks the vault about each batch in stock. It drops what was revoked,
// and everything if the vault has a receipt for a row that the journal takes for
// unused. What remains is confirmed.
func (b *background) checkStock(ctx context.Context) error {
	// The loop binds more rows meanwhile, but their receipts are sent only later.
	for _, stock := range b.Journal.Stock() {
		var status vault.Batch
		err := b.unlessForgotten(ctx, stock.Batch, func() (err error) {
			status, err = b.Vault.Status(ctx, stock.Batch)
			return err
		})
		switch {
		case isUnknownBatch(err):
			err = drop(b.Journal, b.Warn, stock.Batch, func(int) bool { return true }, "the vault doesn't know that batch, or not as this station's")
		case err != nil:
		case status.LastReported > stock.Used:
			err = dropAll(b.Journal, b.Warn)
		case status.Revoked > 0:
			err = drop(b.Journal, b.Warn, stock.Batch, revokedIn(status), "they were revoked")
		}
		if err == nil {
			err = b.checkOpens(ctx, stock.Batch)
		}
		if err != nil {
			return err
		}
	}
	if err := b.Journal.SetConfirmed(true); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.confirmed = true
	return nil
}

// isUnknownBatch tells the vault's own "not found" from that of a proxy.
func isUnknownBatch(err error) bool {
	return statusOf(err) == http.StatusNotFound && codeOf(err) != ""
}

func drop(j *journal.Journal, warn func(string), batchID string, unfit func(place int) bool, why string) error {
	dropped, err := j.Drop(batchID, unfit)
	if dropped > 0 {
		warn(fmt.Sprintf("dropped %s of batch %s from the stock: %s", safetext.Plural(dropped, "row"), batchID, why))
	}
	return err
}

func dropAll(j *journal.Journal, warn func(string)) error {
	dropped, err := j.DropAll()
	warn(fmt.Sprintf("the vault knows of tags that this journal doesn't, so it is an old copy, or a second station uses its batches. "+
		"Its stock of %s may be in tags already, and was dropped", safetext.Plural(dropped, "row")))
	return err
}

// isRevoked asks the vault about a torn or a named tag's keys, whose batch is
// not in stock. If the vault is away, the tag is finished: the readers never get
// a revoked key.
func (b *background) isRevoked(ctx context.Context, bound journal.Binding) bool {
	if trouble := b.lastTrouble(); bound.State == "" && trouble != nil && codeOf(trouble) == "" {
		return false // don't let each tag of a list wait for a vault that is away
	}
	ctx, cancel := context.WithTimeout(ctx, quickly)
	defer cancel()
	status, err := b.Vault.Status(ctx, bound.Batch)
	return err == nil && revokedIn(status)(bound.Place)
}
