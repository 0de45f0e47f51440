package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault"
)

// Receiver is what a station or a backend opens its keys with.
type Receiver struct {
	Signer     minisign.PublicKey
	Identities []age.Identity
}

// Pulled is a batch that was verified and opened.
type Pulled struct {
	Sealed   batch.Sealed
	Manifest batch.Manifest
	Rows     []batch.Row
	// Signer verified it: the pinned one, or one that it handed over to.
	Signer minisign.PublicKey
}

// Pull draws a batch, then downloads, verifies and decrypts it. Repeating a
// request gives the same batch.
func (c *Client) Pull(ctx context.Context, to Receiver, r vault.Request) (Pulled, error) {
	return c.pull(ctx, to.Signer, r, func(p *Pulled) (err error) {
		p.Manifest, p.Rows, err = p.Sealed.OpenRows(p.Signer, to.Identities...)
		if errors.Is(err, vault.ErrWrongIdentity) {
			return advice.With(fmt.Errorf("%w: the keys are sealed to the recipient registered for this caller", vault.ErrWrongIdentity), advice.SetRecipient)
		}
		return err
	})
}

// PullSealed is [Client.Pull] for someone without the station's identity. It gives no Rows.
func (c *Client) PullSealed(ctx context.Context, pinned minisign.PublicKey, r vault.Request) (Pulled, error) {
	return c.pull(ctx, pinned, r, func(p *Pulled) (err error) {
		if p.Manifest, err = p.Sealed.Verify(p.Signer); err == nil && envelope.Digest(p.Sealed.Keys) != p.Manifest.KeysSHA256 {
			return fmt.Errorf("%w: the file of keys is not the one that the manifest names", batch.ErrVerification)
		}
		return err
	})
}

// pull has verify check a batch's three files against its signer, and fill in the rest.
func (c *Client) pull(ctx context.Context, pinned minisign.PublicKey, r vault.Request, verify func(*Pulled) error) (p Pulled, err error) {
	if p.Sealed, err = c.Fetch(ctx, r); err != nil {
		return Pulled{}, err
	}
	if p.Signer, err = c.SignerOf(ctx, pinned, p.Sealed.Signature); err != nil {
		return Pulled{}, err
	}
	if err := verify(&p); err != nil {
		return Pulled{}, err
	}
	tags := *cmp.Or(r.TagIDs, new([]string))
	r.Count = cmp.Or(r.Count, len(tags))
	if err := CheckAnswers(p.Manifest, r, batch.DigestOfTags(tags)); err != nil {
		return Pulled{}, err
	}
	return p, nil
}

// CheckAnswers fails unless a batch is the answer to a request. A replayed earlier batch would
// also verify and decrypt, and programming it again would put each key in two tags.
func CheckAnswers(m batch.Manifest, r vault.Request, tagsDigest string) error {
	profile := cmp.Or(m.Profile, new(batch.Profile)).Name
	if m.RequestID != r.ID || m.Count != r.Count || m.Source != cmp.Or(r.Source, vault.Generated) || profile != r.Profile || m.TagsSHA256 != tagsDigest {
		return fmt.Errorf("%w: batch %s is the answer to another request", batch.ErrVerification, m.ID)
	}
	return nil
}

// Status returns what has become of a batch's keys.
func (c *Client) Status(ctx context.Context, batchID string) (vault.Batch, error) {
	return decode[vault.Batch](c.persist(ctx, Get("/v1/batches/"+url.PathEscape(batchID)+"/status", nil)))
}

// minReportPart is the smallest part, in receipts, that Report splits a report
// into.
const minReportPart = 250

// Report sends receipts for one batch. If a request is too large for the link, it
// halves the size and tries again. Even with an error, sent says how many
// receipts were recorded.
func (c *Client) Report(ctx context.Context, batchID string, receipts []schema.Receipt) (b vault.Batch, sent int, err error) {
	for size := vault.MaxReceipts; sent < len(receipts); {
		size = min(size, len(receipts)-sent)
		r := Send(http.MethodPost, "/v1/batches/"+url.PathEscape(batchID)+"/receipts", schema.Receipts{Receipts: receipts[sent : sent+size]})
		r.divisible = size >= 2*minReportPart
		b, err = decode[vault.Batch](c.persist(ctx, r))
		switch {
		case errors.Is(err, errTooLarge):
			size /= 2
		case err != nil:
			return b, sent, err
		default:
			sent += size
		}
	}
	return b, sent, nil
}
