package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"provisioner/internal/api/schema"
)

// stallLimit is how long an attempt may go on without receiving a byte. It is a
// variable so that tests can shorten it.
var stallLimit = 2 * time.Minute

// errTooLarge means that a request might get through in smaller parts.
var errTooLarge = errors.New("the request is too large for the link")

// persist sends a request that is safe to repeat, and retries it with growing
// pauses until it has the whole answer. It gives up when RetryFor has passed
// without progress.
func (c *Client) persist(ctx context.Context, r Request) ([]byte, error) {
	start := time.Now()
	deadline, told := start.Add(c.RetryFor), ""
	var data []byte
	var furthest int
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, 2*time.Second) {
		if !r.resumable {
			data = nil
		}
		began := time.Now()
		var err error
		data, err = c.attempt(ctx, r, data)
		switch {
		case err == nil:
			return data, nil
		case ctx.Err() != nil:
			return nil, err
		case r.divisible && outgrewLink(err, time.Since(began)), r.longAnswer && len(data) > 0:
			return nil, errTooLarge
		case r.resumable && len(data) > furthest && MayPass(err):
			furthest, deadline, pause = len(data), time.Now().Add(c.RetryFor), 0
			continue
		case c.WaitOutLimits && isOverLimit(err) && time.Since(start) < limitPatience:
			deadline = time.Now().Add(max(time.Until(deadline), time.Second))
		case !MayPass(err) || !time.Now().Before(deadline):
			return nil, err
		}
		kind := "no answer"
		pause = max(pause, 50*time.Millisecond)
		if p, refused := errors.AsType[*schema.Problem](err); refused {
			kind, pause = p.Code, max(pause, time.Second) // as Retry-After asks
		}
		if kind != told && c.Retrying != nil && c.RetryFor > 0 {
			told = kind
			c.Retrying(err)
		}
		select {
		case <-time.After(min(pause+rand.N(pause/4), time.Until(deadline))):
		case <-ctx.Done():
		}
	}
}

// limitPatience bounds [Client.WaitOutLimits].
const limitPatience = time.Minute

func isOverLimit(err error) bool {
	p, refused := errors.AsType[*schema.Problem](err)
	return refused && p.Status == http.StatusTooManyRequests
}

// MayPass reports whether a failure may be temporary, and so is worth a retry. A
// hold is not: only an admin can lift it.
func MayPass(err error) bool {
	p, refused := errors.AsType[*schema.Problem](err)
	if !refused {
		return errors.Is(err, errNoAnswer)
	}
	switch p.Status {
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return p.Code != schema.CodeHeld
	}
	return false
}

// outgrewLink reports whether a request may have failed because of its size. That
// includes a connection lost late in the upload, since servers and proxies often
// drop a slow one without an answer.
func outgrewLink(err error, took time.Duration) bool {
	if p, refused := errors.AsType[*schema.Problem](err); refused {
		return p.Status == http.StatusRequestTimeout || p.Status == http.StatusRequestEntityTooLarge
	}
	return errors.Is(err, errNoAnswer) && !isDialError(err) && took > stallLimit/12
}

// attempt sends a request once. If start has bytes from an earlier attempt, it
// asks only for the rest. It returns all the bytes so far, even with an error.
func (c *Client) attempt(ctx context.Context, r Request, start []byte) ([]byte, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(stallLimit, func() { cancel(fmt.Errorf("nothing came for %s", stallLimit)) })
	defer watchdog.Stop()

	r.from = len(start)
	resp, err := c.send(ctx, r)
	if err != nil {
		return start, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusPartialContent {
		start = nil
	}
	start = slices.Grow(start, int(min(max(resp.ContentLength, 0), maxAnswer))+bytes.MinRead)
	return readAnswer(start, watched{resp.Body, watchdog})
}

// watched is a reader that resets the stall timer at each read.
type watched struct {
	io.Reader
	watchdog *time.Timer
}

func (w watched) Read(p []byte) (int, error) {
	w.watchdog.Reset(stallLimit)
	return w.Reader.Read(p)
}
