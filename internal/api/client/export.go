package client

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/url"

	"aead.dev/minisign"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/masterfile"
	"provisioner/vault"
)

// ExportPage is one answer of an export, verified and opened.
type ExportPage struct {
	Sealed   batch.Sealed
	Manifest batch.ExportManifest
	// CSV is secret. It starts with the header.
	CSV []byte
}

// ExportPage returns the page that follows a request's cursor. It draws the nonce.
func (c *Client) ExportPage(ctx context.Context, to Receiver, asked batch.ExportRequest) (ExportPage, error) {
	asked.Nonce = rand.Text()
	sealed, signer, err := c.fetchExport(ctx, to.Signer, Send(http.MethodPost, "/v1/exports", vault.ExportRequest(asked)))
	if err != nil {
		return ExportPage{}, err
	}
	return openPage(sealed, signer, asked, to)
}

// fetchExport returns an answer's three files, which are not verified yet, and the signer to verify them with.
func (c *Client) fetchExport(ctx context.Context, pinned minisign.PublicKey, r Request) (batch.Sealed, minisign.PublicKey, error) {
	e, err := decode[schema.Export](c.persist(ctx, r))
	if err != nil {
		return batch.Sealed{}, pinned, err
	}
	sealed := batch.Sealed{Manifest: []byte(e.Manifest), Signature: []byte(e.Signature), Keys: e.Keys}
	signer, err := c.SignerOf(ctx, pinned, sealed.Signature)
	return sealed, signer, err
}

// Export is [Client.ExportPage] with the rows parsed.
func (c *Client) Export(ctx context.Context, to Receiver, profile, cursor string) (batch.ExportManifest, batch.Export, error) {
	page, err := c.ExportPage(ctx, to, batch.ExportRequest{Cursor: cursor, Profile: profile})
	if err != nil {
		return batch.ExportManifest{}, batch.Export{}, err
	}
	defer clear(page.CSV)
	e, err := batch.ReadExport(bytes.NewReader(page.CSV))
	return page.Manifest, e, err
}

// ReopenExportPage verifies a page that was kept from earlier, with the pinned
// signer alone. It takes any nonce, so the page may be old: ask the server for what
// follows it before trusting that no revocation is missing.
func ReopenExportPage(sealed batch.Sealed, to Receiver, asked batch.ExportRequest) (ExportPage, error) {
	var unverified batch.ExportManifest
	if err := json.Unmarshal(sealed.Manifest, &unverified); err != nil {
		return ExportPage{}, err
	}
	asked.Nonce = unverified.Nonce
	return openPage(sealed, to.Signer, asked, to)
}

func openPage(sealed batch.Sealed, signer minisign.PublicKey, asked batch.ExportRequest, to Receiver) (ExportPage, error) {
	m, csv, err := sealed.RevealExport(signer, asked, to.Identities...)
	return ExportPage{sealed, m, csv}, err
}

// Master returns a master as a secret line of hex.
func (c *Client) Master(ctx context.Context, to Receiver, name string) ([]byte, error) {
	asked := schema.MasterExportRequest{Nonce: rand.Text()}
	sealed, signer, err := c.fetchExport(ctx, to.Signer, Send(http.MethodPost, "/v1/masters/"+url.PathEscape(name)+"/export", asked))
	if err != nil {
		return nil, err
	}
	return masterfile.Reveal(sealed, name, asked.Nonce, signer, to.Identities...)
}
