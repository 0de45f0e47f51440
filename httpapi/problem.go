package httpapi

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"provisioner/internal/advice"
	"provisioner/internal/api/dashboard"
	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/vault"
)

func init() {
	// huma's validation errors quote the value that was sent, which may be a key.
	// Keep only the field and the reason.
	huma.NewError = func(status int, message string, errs ...error) huma.StatusError {
		var details []string
		for _, err := range errs[:min(len(errs), 5)] {
			if d, ok := errors.AsType[*huma.ErrorDetail](err); ok {
				details = append(details, safetext.Printable(d.Location)+": "+safetext.Printable(d.Message))
			}
		}
		if len(details) > 0 {
			message = strings.Join(details, "; ")
		}
		if status == http.StatusUnprocessableEntity {
			status = http.StatusBadRequest
		}
		return newProblem(status, "invalid", strings.ToValidUTF8(message[:min(len(message), 500)], "")+": /openapi.json describes the request")
	}
}

func newProblem(status int, code, detail string) *schema.Problem {
	return &schema.Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Code: code, Detail: detail}
}

func badRequest(err error) error { return newProblem(http.StatusBadRequest, "invalid", err.Error()) }

// kinds maps errors to HTTP statuses and codes. Some errors describe the server's
// machine. For those, general is the text that callers get, and only admins and
// the log see the error itself.
var kinds = []struct {
	err           error
	status        int
	code, general string
}{
	{vault.ErrNeedsTags, http.StatusBadRequest, schema.CodeNeedsTags, ""},
	{vault.ErrInvalid, http.StatusBadRequest, "invalid", ""},
	{stats.ErrFilter, http.StatusBadRequest, "invalid", ""},
	{vault.ErrUnauthenticated, http.StatusUnauthorized, "unauthenticated", ""},
	{vault.ErrForbidden, http.StatusForbidden, "forbidden", ""},
	{vault.ErrQuota, http.StatusForbidden, schema.CodeQuota, ""},
	{vault.ErrNotFound, http.StatusNotFound, "not_found", ""},
	{vault.ErrConflict, http.StatusConflict, schema.CodeConflict, ""},
	{vault.ErrWithheld, http.StatusConflict, "withheld", ""},
	{vault.ErrRevoked, http.StatusGone, "revoked", ""},
	{vault.ErrPoolShort, http.StatusServiceUnavailable, schema.CodePoolShort, ""},
	{vault.ErrHeld, http.StatusServiceUnavailable, schema.CodeHeld, ""},
	{vault.ErrAlarm, http.StatusServiceUnavailable, "source_alarm", ""},
	{vault.ErrArchive, http.StatusServiceUnavailable, "unavailable", "the vault's archive can't be written, so changes are refused: have an admin run `provisioner archive show`"},
	{vault.ErrUnavailable, http.StatusServiceUnavailable, "unavailable", "the database is not available: repeat the request later"},
	{vault.ErrNoVault, http.StatusServiceUnavailable, "unavailable", "the database is not available: repeat the request later"},
	{context.DeadlineExceeded, http.StatusServiceUnavailable, "unavailable", "the request took too long: repeat it"},
	{context.Canceled, http.StatusServiceUnavailable, "unavailable", "the request was cancelled: repeat it"},
	{vault.ErrDamaged, http.StatusInternalServerError, schema.CodeDamaged, "the vault is damaged: have an admin run `provisioner check`"},
}

// auditedError is an error with a detail that belongs in the audit log, but that
// the caller must not see.
type auditedError interface {
	error
	ForAudit() string
}

// itemError is a refusal of one entry of a request's list.
type itemError interface {
	error
	Item() int
}

const internalText = "the server failed: its log has the cause"

// problemOf is the one place where an error becomes a problem document. It also
// notes on the request's visit what to log and to audit.
func (s *Server) problemOf(ctx context.Context, err error) *schema.Problem {
	v := visitOf(ctx)
	if errors.Is(err, context.Canceled) {
		err = cmp.Or(context.Cause(ctx), err) // it may have been the time limit
	}
	if detailed, ok := errors.AsType[auditedError](err); ok {
		v.forAudit = detailed.ForAudit()
	}
	p, isProblem := errors.AsType[*schema.Problem](err)
	if !isProblem {
		p = newProblem(http.StatusInternalServerError, "internal", internalText)
		for _, kind := range kinds {
			if errors.Is(err, kind.err) {
				p = newProblem(kind.status, kind.code, kind.general)
				break
			}
		}
		p.Advice = advice.Of(err)
		if at, ok := errors.AsType[itemError](err); ok {
			p.Item = at.Item()
		}
		if p.Detail != "" {
			v.failure = err
		}
		if p.Detail == "" || v.caller.Role == vault.Admin {
			p.Detail = safetext.Printable(err.Error())
		}
	}
	v.code = p.Code
	return p
}

func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	p := s.problemOf(r.Context(), err)
	rule, routed := s.rules[routeOf(r)]
	strayBrowser := !routed && strings.HasPrefix(r.Header.Get("Accept"), "text/html")
	if forPeople := rule.page && !wantsJSON(r) || strayBrowser; !forPeople || dashboard.Refuse(w, p.Status, p.Detail) != nil {
		writeProblem(w, p)
	}
}

func writeProblem(w http.ResponseWriter, p *schema.Problem) {
	w.Header().Set("Content-Type", p.ContentType(""))
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // fails only if the client has gone
}
