// Package client calls the API, over the network or over a private connection.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"aead.dev/minisign"

	"provisioner/internal/api/schema"
)

// maxAnswer bounds what is read into memory.
const maxAnswer = 64 << 20

// Client is a connection to one vault.
type Client struct {
	base, token string
	http        *http.Client

	// RetryFor is how long to retry a failing request that is safe to repeat.
	RetryFor time.Duration
	// WaitOutLimits retries a request that is over the rate limit even past RetryFor, for
	// a caller that would otherwise begin a task of many requests anew at each refusal.
	WaitOutLimits bool
	// Retrying, if set, is called with the error before the first retry, and again
	// whenever the kind of error changes.
	Retrying func(error)
	// HandedOver, if set, is called when the client has followed its pinned signer
	// to a later one, so that the pin can be saved.
	HandedOver func(from, to minisign.PublicKey)

	// inPartsOnly is set once the server has turned out not to send a batch in one answer.
	inPartsOnly atomic.Bool

	following sync.Mutex
	followed  *minisign.PublicKey // takes the place of the pinned signer
}

// Remote returns a client of a server on the network.
func Remote(server, token string, config *tls.Config) *Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = config
	return &Client{base: strings.TrimRight(server, "/"), token: token, http: &http.Client{
		Transport: transport,
		// Follow no redirect, so that the token goes only to the server that was
		// named.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Local returns a client over connections that need no token.
func Local(dial func(context.Context) (net.Conn, error)) *Client {
	return &Client{base: "http://vault", http: &http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) },
	}}}
}

// Close drops idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// Request is a call of the API.
type Request struct {
	method, path, idempotencyKey string
	lastBatch                    string
	body                         []byte
	// resumable marks an answer that never changes, so a broken download can go on
	// at the byte offset from.
	resumable bool
	from      int
	// divisible marks a request that the caller can split if it is too large for
	// the link.
	divisible bool
	// longAnswer marks a request whose answer the caller can get in parts, if it breaks off.
	longAnswer bool
}

// Get returns a GET request.
func Get(path string, query url.Values) Request {
	return Request{method: http.MethodGet, path: strings.TrimSuffix(path+"?"+query.Encode(), "?")}
}

// Action returns a request with no body.
func Action(method, path string) Request { return Request{method: method, path: path} }

// Send returns a request with a JSON body.
func Send[T any](method, path string, body T) Request {
	encoded, err := json.Marshal(body)
	if err != nil {
		panic(err) // bodies are plain data
	}
	return Request{method: method, path: path, body: encoded}
}

// errNoAnswer marks a failure after which a request may or may not have been done.
var errNoAnswer = errors.New("no answer from the server")

// Open returns the body of a successful answer. A refusal is a *[schema.Problem],
// and a change that waits for approval a *[schema.Waiting].
func (c *Client) Open(ctx context.Context, r Request) (io.ReadCloser, error) {
	resp, err := c.send(ctx, r)
	if err != nil {
		return nil, err
	}
	return resp.Body, nil
}

func isDialError(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial"
}

func (c *Client) send(ctx context.Context, r Request) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, r.method, c.base+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	if r.idempotencyKey != "" {
		req.Header.Set("Idempotency-Key", r.idempotencyKey)
	}
	if r.lastBatch != "" {
		req.Header.Set(schema.LastBatchHeader, r.lastBatch)
	}
	if r.from > 0 {
		req.Header.Set("Range", fmt.Sprintf("bytes=%d-", r.from))
	}
	resp, err := c.http.Do(req)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, fmt.Errorf("%w: give the server's certificate, or its authority's, with --ca", errors.Unwrap(err))
	} else if errors.Is(err, http.ErrSchemeMismatch) {
		return nil, errors.New("the server doesn't speak TLS: check the URL")
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", errNoAnswer, errors.Unwrap(err))
	}
	if resp.StatusCode < http.StatusMultipleChoices && resp.StatusCode != http.StatusAccepted {
		return resp, nil
	}
	defer resp.Body.Close()
	if resp.StatusCode == http.StatusAccepted {
		waiting, err := decode[schema.Waiting](readAnswer(nil, resp.Body))
		return nil, cmp.Or(err, error(&waiting))
	}
	var p schema.Problem
	if json.NewDecoder(io.LimitReader(resp.Body, maxAnswer)).Decode(&p) != nil || p.Detail == "" {
		p.Detail = fmt.Sprintf("the answer has status %d and is not this API's: check the server's URL, and whether it needs https", resp.StatusCode)
	}
	p.Status = resp.StatusCode
	return nil, &p
}

// Read returns all of an answer.
func (c *Client) Read(ctx context.Context, r Request) ([]byte, error) {
	body, err := c.Open(ctx, r)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return readAnswer(nil, body)
}

// readAnswer appends rest to the start of an answer that was received earlier. On
// a read error it still returns the bytes so far, so that a download can resume.
func readAnswer(start []byte, rest io.Reader) ([]byte, error) {
	data := bytes.NewBuffer(start)
	_, err := data.ReadFrom(io.LimitReader(rest, int64(maxAnswer+1-len(start))))
	if data.Len() > maxAnswer {
		return nil, fmt.Errorf("the answer is over %d MiB: narrow the request", maxAnswer>>20)
	} else if err != nil {
		err = fmt.Errorf("%w: %w", errNoAnswer, err)
	}
	return data.Bytes(), err
}

// decode parses a JSON answer. It passes on err, so that it can wrap a call of
// Read or persist.
func decode[T any](data []byte, err error) (value T, _ error) {
	if err == nil && json.Unmarshal(data, &value) != nil {
		err = errors.New("the answer is not this API's: check the server's URL")
	}
	return value, err
}

// Call makes a request once, and decodes its answer.
func Call[T any](ctx context.Context, c *Client, r Request) (T, error) {
	return decode[T](c.Read(ctx, r))
}

// Pages yields all the pages of a list.
func Pages[T any](ctx context.Context, c *Client, path string, query url.Values) iter.Seq2[[]T, error] {
	return func(yield func([]T, error) bool) {
		query.Set("limit", "1000")
		for {
			page, err := decode[schema.Page[T]](c.persist(ctx, Get(path, query)))
			if !yield(page.Items, err) || page.Next == "" {
				return
			}
			query.Set("cursor", page.Next)
		}
	}
}

// Follow starts a long task, and calls each for its events until it ends.
func (c *Client) Follow(ctx context.Context, r Request, each func(schema.Event)) error {
	body, err := c.Open(ctx, r)
	if err != nil {
		return err
	}
	defer body.Close()
	for dec := json.NewDecoder(body); ; {
		var e schema.Event
		switch err := dec.Decode(&e); {
		case err != nil:
			return cmp.Or(ctx.Err(), errors.New("the server stopped before the task was done"))
		case e.Problem != nil:
			return e.Problem
		case e.Done:
			return nil
		}
		each(e)
	}
}
