package client

import (
	"context"
	"encoding/base64"
	"net/http"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault"
)

// HandBack makes the vault know a batch again that it may have forgotten. The
// station's identity stays here: the vault gets only that one file's key, sealed.
func (c *Client) HandBack(ctx context.Context, from Receiver, sealed batch.Sealed) (vault.Batch, error) {
	to, err := decode[vault.SignedRecipient](c.persist(ctx, Get("/v1/hand-backs/recipient", nil)))
	if err != nil {
		return vault.Batch{}, err
	}
	signer, err := c.SignerOf(ctx, from.Signer, []byte(to.Signature))
	if err != nil {
		return vault.Batch{}, err
	}
	fileKey, err := envelope.SealFileKey(sealed.Keys, from.Identities, signer, []byte(to.Document), []byte(to.Signature))
	if err != nil {
		return vault.Batch{}, err
	}
	request := schema.HandBack{Manifest: string(sealed.Manifest), Signature: string(sealed.Signature), Keys: sealed.Keys, FileKey: fileKey}
	return decode[vault.Batch](c.persist(ctx, Send(http.MethodPost, "/v1/hand-backs", request)))
}

// Sample returns an empty age file, sealed as the vault would now seal this station's batches.
func (c *Client) Sample(ctx context.Context) ([]byte, error) {
	r, err := decode[vault.SignedRecipient](c.persist(ctx, Get("/v1/hand-backs/recipient", nil)))
	if err != nil {
		return nil, err
	}
	return base64.StdEncoding.DecodeString(r.Sample)
}
