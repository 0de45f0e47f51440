package httpapi

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"runtime/debug"
	"slices"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/sirupsen/logrus"

	"provisioner/internal/safetext"
	"provisioner/vault"
)

// visit is the state of one request, which handlers find in its context. It wraps
// the ResponseWriter, to record the status and to set write deadlines.
type visit struct {
	http.ResponseWriter
	local  bool         // the request came through [Server.Local]
	long   bool         // the route is a long task
	caller vault.Caller // has a name once the caller is known
	aside  aside        // the long parts of the body, until the handler gets them

	hasTurn bool // the request holds room in the budget, for which others may wait

	status  int
	code    string // of the problem, if there was one
	failure error  // for the log only
	// forAudit is a detail of a refusal that auditors may read and the caller may not.
	forAudit string
}

type visitKey struct{}

func visitOf(ctx context.Context) *visit { return ctx.Value(visitKey{}).(*visit) }

// serve starts a visit, sets the security headers, and routes the request.
func (s *Server) serve(w http.ResponseWriter, r *http.Request, local bool) {
	v := &visit{ResponseWriter: w, local: local}
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
	r = r.WithContext(context.WithValue(r.Context(), visitKey{}, v))
	if isProbeByHead(r) {
		r.Method = http.MethodGet // net/http still drops the body
	}
	s.mux.ServeHTTP(v, r)
}

func (v *visit) WriteHeader(status int) {
	v.status = status
	defer v.allowWrite()()
	switch status {
	case http.StatusServiceUnavailable, http.StatusTooManyRequests:
		v.Header().Set("Retry-After", "1")
	case http.StatusUnauthorized:
		v.Header().Set("WWW-Authenticate", "Bearer")
	}
	v.ResponseWriter.WriteHeader(status)
}

func (v *visit) Write(p []byte) (written int, err error) {
	v.status = cmp.Or(v.status, http.StatusOK)
	for part := range slices.Chunk(p, writePart) {
		done := v.allowWrite()
		n, err := v.ResponseWriter.Write(part)
		done()
		written += n
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// FlushError is what an [http.ResponseController] calls to flush.
func (v *visit) FlushError() error {
	defer v.allowWrite()()
	return http.NewResponseController(v.ResponseWriter).Flush()
}

// Unwrap lets an [http.ResponseController] reach the connection.
func (v *visit) Unwrap() http.ResponseWriter { return v.ResponseWriter }

// routeOf returns the matched route's pattern, for logs and metric labels. The
// URL itself must not go there: the client may have put a secret in it.
func routeOf(r *http.Request) string {
	if pattern := chi.RouteContext(r.Context()).RoutePattern(); pattern != "" {
		return r.Method + " " + pattern
	}
	return "unknown"
}

// addressOf ignores X-Forwarded-For, which anyone can send.
func addressOf(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}

// observe is the outermost middleware. It recovers from panics, and calls account
// for every request.
func (s *Server) observe(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v, start := visitOf(r.Context()), time.Now()
		defer func() {
			p := recover()
			begun := v.status != 0
			if p != nil {
				if v.failure == nil {
					v.failure = fmt.Errorf("panic: %v", p)
					s.log.WithField("stack", safetext.Printable(frames(debug.Stack()))).Error("a handler panicked")
				}
				if !begun {
					writeProblem(w, newProblem(http.StatusInternalServerError, "internal", internalText))
				}
			}
			s.account(r, v, time.Since(start))
			if p != nil && begun {
				panic(http.ErrAbortHandler) // half an answer must not look whole
			}
		}()
		next.ServeHTTP(w, r)
	})
}

// frames removes the arguments from a stack trace, because two 64-bit arguments
// can be a whole key.
func frames(stack []byte) string { return stackArguments.ReplaceAllString(string(stack), "") }

var stackArguments = regexp.MustCompile(`(?m)\([^()\n]*\)$`)

// account records a finished request in the metrics and the log and, if a known
// caller was refused, in the audit log.
func (s *Server) account(r *http.Request, v *visit, took time.Duration) {
	route, status := routeOf(r), cmp.Or(v.status, http.StatusOK)
	s.metrics.observe(route, status, took)
	fields := logrus.Fields{"route": route, "status": status, "took": took.Round(10 * time.Microsecond).String()}
	for _, field := range [][2]string{{"caller", v.caller.Name}, {"address", addressOf(r)}, {"code", v.code}} {
		if field[1] != "" {
			fields[field[0]] = field[1]
		}
	}
	entry := s.log.WithFields(fields)

	// A refusal's answer is short and still in net/http's buffer, so the audit
	// entry is stored before the client sees it. The server's own failures are not
	// audited: they are not refusals, and the database may be down.
	if status >= http.StatusBadRequest && v.caller.Name != "" && v.failure == nil {
		v.failure = s.recordRefusal(r.Context(), v, route, status)
	}
	if v.failure != nil {
		entry.WithField("error", safetext.Printable(v.failure.Error())).Error("request")
	} else {
		entry.Info("request")
	}
}
