package simulation

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"time"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// exchange is a request, and a process's answer to it.
type exchange struct {
	by      *process
	token   string
	request *http.Request
	body    []byte
	answer  *httptest.ResponseRecorder
}

// overhear notes what the vault has acknowledged, and fails if it gave anything to a
// caller who must not have it.
func (w *world) overhear(e exchange) {
	if e.answer.Code == http.StatusTooManyRequests {
		w.locked(func() { w.network.throttled++ })
	}
	if w.master.isIn(e.answer.Body.Bytes()) {
		w.locked(func() { w.fail("an answer has the master in the clear", e.request.URL.Path) })
	}
	if e.answer.Code >= http.StatusMultipleChoices || e.request.Method == http.MethodGet {
		return
	}
	status, err := e.by.vault.Status(w.ctx)
	w.mu.Lock()
	defer w.mu.Unlock()
	path := e.request.URL.Path
	// Only a vault that can show that it lost nothing may export.
	answerable := (err == nil && claimsToBeSound(status) || path == "/v1/exports") && !w.past.isBlind()
	if status.AuditEntries != w.past.auditEntries {
		w.past.auditEntries, w.past.unseen, e.by.at.acted = status.AuditEntries, time.Time{}, time.Now()
	}
	w.admin.lastAnswerable = answerable

	if i := slices.IndexFunc(w.admin.removed, func(c credential) bool { return c.token == e.token }); i >= 0 && answerable {
		w.fail("a token that was taken away works", fmt.Sprintf("%s was granted to an old token of %s", path, w.admin.removed[i].party.name))
	}
	switch {
	case path == "/v1/batches" && e.request.URL.Query().Has("include"):
		w.overhearIssue(parse[batch.Manifest](w, []byte(parse[schema.SealedBatch](w, e.answer.Body.Bytes()).Manifest)), e, answerable)
	case path == "/v1/batches":
		w.overhearIssue(parse[batch.Manifest](w, e.answer.Body.Bytes()), e, answerable)
	case path == "/v1/exports" && answerable:
		backend := w.reader.party
		if e.token == w.verifier.token {
			backend = w.verifier
		}
		w.checkGrant(backend, parse[vault.ExportRequest](w, e.body).Profile)
		w.checkSigner(e.by)
	case path == "/v1/hand-backs":
		if b := w.goods.batches[parse[vault.Batch](w, e.answer.Body.Bytes()).ID]; b != nil && b.known.IsZero() {
			b.known = time.Now()
			w.tally["batches handed back"]++
		}
	case strings.HasSuffix(path, "/receipts"):
		for _, receipt := range parse[schema.Receipts](w, e.body).Receipts {
			if r := w.goods.rows[receipt.KeyID]; r != nil && r.heard.IsZero() && receipt.Status == string(r.outcome) {
				r.heard = time.Now()
			}
		}
	}
}

func claimsToBeSound(s vault.Status) bool { return s.Hold == nil && s.Withheld == nil }

func parse[T any](w *world, text []byte) (value T) {
	if err := json.Unmarshal(text, &value); err != nil {
		w.t.Error(err)
	}
	return value
}

func (w *world) overhearIssue(m batch.Manifest, e exchange, answerable bool) {
	if w.goods.batches[m.ID] != nil {
		return
	}
	// The batch may be older than this answer, if the first one never came.
	fresh := !m.Created.Before(time.Now().Truncate(time.Second))
	b := &issue{Manifest: m, known: time.Now(), answerable: answerable && fresh, past: w.past, signer: e.by.vault.Signer().String()}
	w.goods.batches[m.ID], w.goods.issued = b, append(w.goods.issued, b)
	w.judgeNaming(b, parse[schema.BatchRequest](w, e.body))
	if b.answerable {
		w.checkGrant(w.partyNamed(m.Station), b.profile())
		w.checkSigner(e.by)
	}
}

func (w *world) checkGrant(p *party, profile string) {
	if slices.Contains(p.barred, profile) {
		w.fail("a profile that was taken away works", fmt.Sprintf("%s got keys of %s", p.name, profile))
	}
}

func (w *world) checkSigner(p *process) {
	if slices.Contains(w.admin.stolen, p.vault.Signer().String()) && !w.isPostponed(advice.RepeatSigner) {
		w.fail("a stolen signer signs", "on server "+p.at.name)
	}
}
