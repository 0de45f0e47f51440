package client

import (
	"context"
	"encoding/base64"
	"net/http"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault"
)

// HandBack makes the vault know a batch again that it may have forgotten. The
// station's identity stays here: the vault gets only that one file's key, sealed.
func (c *Client) HandBack(ctx context.Context, from Receiver, sealed batch.Sealed) (vault.Batch, error) {
	to, err := c.Recipient(ctx)
	if err != nil {
		return vault.Batch{}, err
	}
	signer, err := c.SignerOf(ctx, from.Signer, []byte(to.Signature))
	if err != nil {
		return vault.Batch{}, err
	}
	request, err := PrepareHandBack(sealed, from.Identities, signer, to)
	if err != nil {
		return vault.Batch{}, err
	}
	return c.SendHandBack(ctx, request)
}

// PrepareHandBack seals a batch's file key to the vault, whose recipient signer must have signed.
func PrepareHandBack(sealed batch.Sealed, identities []age.Identity, signer minisign.PublicKey, to vault.SignedRecipient) (schema.HandBack, error) {
	fileKey, err := envelope.SealFileKey(sealed.Keys, identities, signer, []byte(to.Document), []byte(to.Signature))
	return schema.HandBack{Manifest: string(sealed.Manifest), Signature: string(sealed.Signature), Keys: sealed.Keys, FileKey: fileKey}, err
}

// SendHandBack sends one that was prepared.
func (c *Client) SendHandBack(ctx context.Context, request schema.HandBack) (vault.Batch, error) {
	return decode[vault.Batch](c.persist(ctx, Send(http.MethodPost, "/v1/hand-backs", request)))
}

// Sample returns an empty age file, sealed as the vault would now seal this station's batches.
func (c *Client) Sample(ctx context.Context) ([]byte, error) {
	r, err := c.Recipient(ctx)
	if err != nil {
		return nil, err
	}
	return base64.StdEncoding.DecodeString(r.Sample)
}

// CheckPin fails unless the vault signs as a station's pinned signer, or as a successor of that.
func (c *Client) CheckPin(ctx context.Context, pinned minisign.PublicKey) error {
	r, err := c.Recipient(ctx)
	if err == nil {
		_, err = c.SignerOf(ctx, pinned, []byte(r.Signature))
	}
	return err
}

// Recipient fetches the vault's signed recipient for hand-backs, and doesn't verify it.
func (c *Client) Recipient(ctx context.Context) (vault.SignedRecipient, error) {
	return decode[vault.SignedRecipient](c.persist(ctx, Get("/v1/hand-backs/recipient", nil)))
}
