package client

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"unicode"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// maxInOneAnswer is the most rows that are asked for in one round trip. Beyond it the
// round trips don't count, and a download that can be resumed is worth more.
const maxInOneAnswer = 2048

// Draw returns the request for a batch, whose answer is the manifest.
func Draw(r vault.Request) Request {
	issue := Send(http.MethodPost, "/v1/batches", schema.BatchRequest{Count: r.Count, Source: r.Source, Profile: r.Profile, TagIDs: r.TagIDs})
	issue.idempotencyKey, issue.lastBatch = r.ID, schema.PackLastBatch(r.Last)
	return issue
}

// Fetch draws a batch, and returns its three files, which are not verified yet.
func (c *Client) Fetch(ctx context.Context, r vault.Request) (batch.Sealed, error) {
	if err := checkRequestID(r.ID); err != nil {
		return batch.Sealed{}, err
	}
	issue := Draw(r)
	if rows := max(r.Count, len(*cmp.Or(r.TagIDs, new([]string)))); rows <= maxInOneAnswer && !c.inPartsOnly.Load() {
		if sealed, err := c.fetchWhole(ctx, issue); !errors.Is(err, errTooLarge) && !errors.Is(err, errEarlierServer) {
			return sealed, err
		}
	}
	// The request's id makes this the same batch, if the first request drew one.
	return c.fetchInParts(ctx, issue)
}

var errEarlierServer = errors.New("the server's release doesn't know include=keys")

func (c *Client) fetchWhole(ctx context.Context, issue Request) (batch.Sealed, error) {
	issue.path, issue.longAnswer = issue.path+"?include=keys", true
	text, err := c.persist(ctx, issue)
	whole, parsed := schema.ParseSealedBatch(text)
	if err != nil || !parsed {
		whole, err = decode[schema.SealedBatch](text, err)
	}
	p, refused := errors.AsType[*schema.Problem](err)
	if refused && strings.Contains(p.Detail, "unknown query parameter") || err == nil && whole.Manifest == "" {
		c.inPartsOnly.Store(true)
		return batch.Sealed{}, errEarlierServer
	}
	return batch.Sealed{Manifest: []byte(whole.Manifest), Signature: []byte(whole.Signature), Keys: whole.Keys}, err
}

func (c *Client) fetchInParts(ctx context.Context, issue Request) (s batch.Sealed, err error) {
	s.Manifest, err = c.persist(ctx, issue)
	unverified, err := decode[batch.Manifest](s.Manifest, err)
	if err != nil {
		return s, err
	}
	path := "/v1/batches/" + url.PathEscape(unverified.ID)
	if s.Signature, err = c.persist(ctx, Get(path+"/signature", nil)); err != nil {
		return s, err
	}
	download := Get(path+"/keys", nil)
	download.resumable = true
	s.Keys, err = c.persist(ctx, download)
	return s, err
}

// checkRequestID refuses an id that would not arrive as it was sent. HTTP drops
// the spaces around a header's value, and the manifest would then name another id.
func checkRequestID(id string) error {
	if strings.TrimSpace(id) != id || strings.ContainsFunc(id, unicode.IsControl) {
		return errors.New("the request id starts or ends with a space, or has a control character, and nothing was drawn: give it without them")
	}
	return nil
}
