package client

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// WholeList returns a list that a server sends in pages, or an earlier release in one answer.
func WholeList[T any](ctx context.Context, c *Client, path string) ([]T, error) {
	var all []T
	err := eachPage(ctx, c, path, func(page schema.Page[T]) string {
		all = append(all, page.Items...)
		return page.Next
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// CallerHistory returns the caller at a path, with all the pages of its history.
func (c *Client) CallerHistory(ctx context.Context, path string) (h vault.CallerHistory, _ error) {
	h.History = []vault.AuditEntry{}
	err := eachPage(ctx, c, path, func(page vault.CallerHistory) string {
		h.Caller, h.History = page.Caller, append(h.History, page.History...)
		return page.Next
	})
	return h, err
}

// Withheld returns what the vault withholds, with all the pages of the callers to review.
func (c *Client) Withheld(ctx context.Context) (r vault.Reconciliation, _ error) {
	review := []vault.Caller{}
	err := eachPage(ctx, c, "/v1/reconcile", func(page vault.Reconciliation) string {
		r, review = page, append(review, page.Review...)
		return page.Next
	})
	r.Review = review
	return r, err
}

// eachPage passes a route's pages to take, which returns the next one's cursor. An earlier
// release refuses the parameter limit, and is asked again without it.
func eachPage[P any](ctx context.Context, c *Client, path string, take func(P) string) error {
	for query := (url.Values{"limit": {"1000"}}); ; {
		page, err := decode[P](c.persist(ctx, Get(path, query)))
		if p, refused := errors.AsType[*schema.Problem](err); refused && p.Status == http.StatusBadRequest && query.Has("limit") {
			query.Del("limit")
			continue
		} else if err != nil {
			return err
		}
		next := take(page)
		if next == "" {
			return nil
		}
		query.Set("cursor", next)
	}
}
