package httpapi

import (
	"context"
	"io"
	"net/http"
	"time"
)

// A station may be behind a slow link, so a transfer may take any time as long as
// it makes progress.
const (
	// workLimit is the time that a handler may take. It starts again whenever a
	// part of the body arrives.
	workLimit = 30 * time.Second
	// A body may pause for readStall, and must average minBodyRate after that.
	readStall   = 15 * time.Second
	minBodyRate = 1000 // bytes a second
	// writeStall is how long a client may take to accept writePart bytes.
	writeStall = 2 * time.Minute
	writePart  = 64 << 10
)

// pace puts time limits on a request, and returns a function to call once it has
// been served. The work of a long task is not limited.
func (v *visit) pace(r *http.Request, long bool) (*http.Request, func()) {
	ctx, cancel := context.WithCancelCause(r.Context())
	body := &pacedBody{ReadCloser: r.Body, conn: http.NewResponseController(v), start: time.Now()}
	if long {
		v.long = true
		_ = body.conn.SetWriteDeadline(time.Time{}) // not every connection has one
	} else {
		body.work = time.AfterFunc(workLimit, func() { cancel(context.DeadlineExceeded) })
	}
	r = r.WithContext(ctx)
	if r.Body != nil && r.Body != http.NoBody {
		r.Body = body
	}
	return r, func() {
		if body.work != nil {
			body.work.Stop()
		}
		cancel(nil)
	}
}

// pacedBody is a request body that moves the connection's read deadline as bytes
// arrive, to enforce readStall and minBodyRate.
type pacedBody struct {
	io.ReadCloser
	conn  *http.ResponseController
	work  *time.Timer // nil for a long task
	start time.Time
	read  int64
	ended bool
}

func (b *pacedBody) Read(p []byte) (int, error) {
	// Set no deadline once the body has ended. net/http then keeps reading to
	// notice a client that disconnects, and a timeout there would cancel the
	// request.
	if !b.ended {
		earned := time.Duration(b.read) * (time.Second / minBodyRate)
		_ = b.conn.SetReadDeadline(time.Now().Add(readStall + min(earned-time.Since(b.start), 0)))
	}
	n, err := b.ReadCloser.Read(p)
	b.read += int64(n)
	b.ended = b.ended || err != nil
	if b.work != nil {
		b.work.Reset(workLimit)
	}
	return n, err
}

// suspendPace stops the clock of a request's body until resume is called, so that
// the time for which the server makes a client wait isn't held against it.
func suspendPace(r *http.Request) (resume func()) {
	since := time.Now()
	return func() {
		if b, paced := r.Body.(*pacedBody); paced {
			b.start = b.start.Add(time.Since(since))
		}
	}
}

// allowWrite gives the client time to accept the next part of the answer. Call done
// after writing it. A long task's client may take any time, unless the task has a turn.
func (v *visit) allowWrite() (done func()) {
	if v.long && !v.hasTurn {
		return func() {}
	}
	conn := http.NewResponseController(v)
	_ = conn.SetWriteDeadline(time.Now().Add(writeStall))
	return func() {
		// HTTP/2 ends a stream at its deadline even if nothing is being written, and a
		// long task may be silent for longer.
		if v.long {
			_ = conn.SetWriteDeadline(time.Time{})
		}
	}
}
