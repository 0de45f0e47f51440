package carry

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/url"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/identity"
	"provisioner/vault"
)

// Fetch draws an order's batch, and returns the file to carry back. It verifies all that it
// can without the line's identity, to spare a useless trip. One order gives one batch.
func Fetch(ctx context.Context, c *client.Client, pinned minisign.PublicKey, o Order) (file []byte, p client.Pulled, err error) {
	request := vault.Request{ID: o.RequestID, Count: o.Count, Source: o.Source, Profile: o.Profile}
	if len(o.TagIDs) > 0 {
		request.TagIDs = &o.TagIDs
	}
	if request.Last, err = schema.UnpackLastBatch(o.Last); err != nil {
		return nil, p, err
	}
	var line age.Recipient
	if o.Recipient != "" {
		// A file from a stick must not name a program to run, as a plugin's recipient does.
		if line, err = identity.ParseRecipient(o.Recipient); err != nil {
			return nil, p, fmt.Errorf("the order's recipient: %w", err)
		}
	}
	if p, err = c.PullSealed(ctx, pinned, request); err != nil {
		return nil, p, err
	}
	lot := Lot{Batch: p.Sealed}
	if lot.HandOvers, err = c.HandOvers(ctx); err != nil {
		return nil, p, err
	} else if lot.Vault, err = c.Recipient(ctx); err != nil {
		return nil, p, err
	}
	for page, err := range client.Pages[vault.Batch](ctx, c, "/v1/batches", url.Values{}) {
		if err != nil {
			return nil, p, err
		}
		lot.Batches = append(lot.Batches, page...)
	}
	if file, err = Encode(lot); err == nil && line != nil {
		file, err = envelope.Seal(file, line)
	}
	return file, p, err
}

// OpenLot reads what [Fetch] returned. It verifies no signature.
func OpenLot(file []byte, identities ...age.Identity) (Lot, error) {
	if bytes.HasPrefix(file, []byte("age-encryption.org/")) {
		plain, err := envelope.Open(file, identities...)
		if errors.Is(err, vault.ErrWrongIdentity) && bytes.Contains(file, []byte("\n--- ")) {
			return Lot{}, fmt.Errorf("%w: it was ordered with another: load it on the line that ordered it", vault.ErrWrongIdentity)
		} else if err != nil {
			_, maker := Lot{}.kind()
			return Lot{}, damaged(maker)
		}
		file = plain
	}
	return Decode[Lot](file)
}

// Statuses returns what the vault knew of each of the line's batches, by id.
func (l Lot) Statuses() map[string]vault.Batch {
	known := make(map[string]vault.Batch, len(l.Batches))
	for _, b := range l.Batches {
		known[b.ID] = b
	}
	return known
}
