package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"provisioner/internal/testing/testbed"
	"provisioner/vault"
	"provisioner/vetting"
)

// access is written out apart from the server's own rules. A new route fails
// TestEveryRouteWithEveryRole until it is entered here.
var access = map[string]string{
	"POST /v1/batches": "station", "GET /v1/batches/{id}/keys": "station", "POST /v1/batches/{id}/receipts": "station",
	"GET /v1/batches": "station auditor admin", "GET /v1/batches/{id}": "station auditor admin",
	"GET /v1/batches/{id}/signature": "station auditor admin", "GET /v1/batches/{id}/status": "station auditor admin",
	"POST /v1/exports": "backend",
	"GET /v1/stats":    "auditor admin", "GET /v1/audit": "auditor admin", "GET /v1/audit/checkpoint": "auditor admin", "GET /metrics": "auditor admin",
	"POST /v1/access": "admin", "GET /v1/access": "auditor admin", "PATCH /v1/access/{name}": "admin",
	"POST /v1/access/{name}/token": "admin", "DELETE /v1/access/{name}/token": "admin",
	"POST /v1/generate": "admin", "POST /v1/imports": "admin", "POST /v1/vet": "admin", "POST /v1/revocations": "admin",
	"POST /v1/corrections": "admin",
	"POST /v1/check":       "admin", "POST /v1/recover": "admin", "POST /v1/resume": "admin", "POST /v1/backup": "admin",
	"GET /v1/reconcile": "admin", "POST /v1/reconcile": "admin", "POST /v1/blocklists": "admin", "GET /v1/blocklists": "auditor admin",
	"GET /v1/archive": "auditor admin", "PUT /v1/archive": "admin", "POST /v1/archive/prune": "admin",
	"POST /v1/profiles": "admin", "GET /v1/profiles": "auditor admin", "GET /v1/profiles/{name}": "auditor admin", "GET /v1/tags/{id}": "auditor admin",
	"GET /v1/approvals": "auditor admin", "PUT /v1/approvals/rule": "admin",
	"POST /v1/approvals/{id}/approve": "admin", "POST /v1/approvals/{id}/deny": "admin",
	"GET /v1/signers": "station backend auditor admin", "POST /v1/signers": "admin",
	"GET /v1/signers/{id}/hand-over": "station backend auditor admin", "GET /v1/signers/{id}/signature": "station backend auditor admin",
	"GET /v1/hand-backs/recipient": "station", "POST /v1/hand-backs": "station",
	"POST /v1/masters": "admin", "GET /v1/masters": "auditor admin", "POST /v1/masters/{name}/export": "backend", "POST /v1/moves": "admin",
	"GET /healthz": "anyone", "GET /readyz": "anyone", "GET /openapi.json": "anyone",
	"GET /": "anyone", "GET /tag": "anyone", "GET /style.css": "anyone", "POST /sign-out": "anyone",
	"GET /v1/deliveries": "auditor admin", "GET /v1/deliveries/{id}": "auditor admin", "GET /v1/deliveries/{id}/report": "auditor admin",
	"GET /rejections": "anyone", "GET /tags": "anyone", "GET /batches": "anyone", "GET /access": "anyone", "GET /log": "anyone", "GET /report": "anyone",
	"GET /sign-in": "anyone", "GET /report.zip": "session", "GET /v1/tags": "auditor admin", "GET /v1/audit/report": "auditor admin", "GET /v1/access/{name}": "auditor admin",
	"GET /deliveries": "anyone", "GET /deliveries/{id}": "anyone",
	"GET /tables/{name}": "session", "POST /sign-in": "form",
}

func TestEveryRouteWithEveryRole(t *testing.T) {
	f := newFixture(t, Options{})
	batchPath := f.want(f.issue("1", `{"count": 1}`), http.StatusCreated, "").Header().Get("Location")
	revoked := f.grant("gone", vault.Admin)
	f.want(f.call(f.tokens[vault.Admin], "DELETE /v1/access/gone/token", ""), http.StatusOK, "")
	f.grant("log", vault.Auditor)
	tokens := map[string]string{"none": "", "unknown": "pvt_nonsense", "revoked": revoked}
	for role, token := range f.tokens {
		tokens[string(role)] = token
	}
	cookie, routes := f.signIn(f.tokens[vault.Admin]), 0

	testbed.Must(t, chi.Walk(f.mux, func(method, pattern string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		route := method + " " + pattern
		allowed, known := access[route]
		routes++
		if !known {
			t.Errorf("%s is not in the table", route)
		}
		request := strings.NewReplacer("/v1/batches/{id}", batchPath, "{name}", "log").Replace(route)
		check := func(who string, w *httptest.ResponseRecorder, want bool) {
			if refused := w.Code == http.StatusUnauthorized || w.Code == http.StatusForbidden; refused == want || w.Code >= 500 {
				t.Errorf("%s as %s: %d", route, who, w.Code)
			}
		}
		for who, token := range tokens {
			if allowed == "form" {
				check(who, f.call("", request, "token="+token), who == "auditor" || who == "admin")
			} else {
				check(who, f.call(token, request, ""), allowed == "anyone" || slices.Contains(strings.Fields(allowed), who))
			}
		}
		if route != "POST /sign-out" {
			check("an admin's cookie", f.call("", request, "", "Cookie", cookie), allowed == "anyone" || allowed == "session")
		}
		return nil
	}))
	if routes != len(access) {
		t.Errorf("the server has %d routes, and the table %d", routes, len(access))
	}

	f.guarded.Get("/forgotten", func(http.ResponseWriter, *http.Request) {})
	f.want(f.call(f.tokens[vault.Admin], "GET /forgotten", ""), http.StatusForbidden, "")
}

func TestBatchContract(t *testing.T) {
	f := newFixture(t, Options{})
	first := f.want(f.issue("1", `{"count": 60}`), http.StatusCreated, `"certified_authentications": 2`)
	path, manifest := first.Header().Get("Location"), first.Body.String()
	f.want(f.issue("1", `{"count": 60}`), http.StatusCreated, manifest)
	f.want(f.call(f.tokens[vault.Auditor], "GET "+path, ""), http.StatusOK, manifest)
	f.want(f.issue("1", `{"count": 6}`), http.StatusConflict, "already got batch")
	f.want(f.issue("", `{"count": 6}`), http.StatusBadRequest, "Idempotency-Key")
	f.want(f.issue("2", `{"count": 1}`+strings.Repeat(" ", int(listBounds.bytes))), http.StatusRequestEntityTooLarge, "")

	short := f.want(f.issue("2", `{"count": 41}`), http.StatusServiceUnavailable, `"pool_short"`)
	if h := short.Header(); h.Get("Retry-After") == "" || h.Get("Content-Type") != "application/problem+json" {
		t.Errorf("headers: %v", h)
	}
	f.want(f.issue("2", `{"count": 40}`), http.StatusCreated, `"sequence": 2`)

	other := f.grant("other", vault.Station)
	for _, part := range []string{"", "/keys", "/signature", "/status"} {
		f.want(f.call(other, "GET "+path+part, ""), http.StatusNotFound, "no such batch")
	}
	f.want(f.call(other, "GET /v1/batches?station=station", ""), http.StatusOK, `{"items":[]}`)
	f.want(f.call(f.tokens[vault.Station], "GET /v1/batches?limit=1", ""), http.StatusOK, `"next":"1"`)
	f.want(f.call(f.tokens[vault.Station], "GET /v1/batches?limit=1&cursor=1", ""), http.StatusOK, `"unreported":40}]}`)
	f.want(f.call(f.tokens[vault.Auditor], "GET /metrics", ""), http.StatusOK, "provisioner_keys_issued_total 100\n")
	f.want(f.call(f.tokens[vault.Auditor], "GET /v1/stats?from=yesterday", ""), http.StatusBadRequest, "from is not a date")
	f.want(f.call(f.tokens[vault.Auditor], "GET /v1/stats?form=2026-01-01", ""), http.StatusBadRequest, "form")
}

func TestSecretsAreNeverEchoed(t *testing.T) {
	f := newFixture(t, Options{})
	var said strings.Builder
	secrets := []string{f.keys[0].Reveal(), f.tokens[vault.Admin], "AGE-SECRET-KEY-1" + strings.Repeat("QPZRY9X8GF", 5)}
	for _, secret := range secrets {
		for route := range access {
			request := strings.NewReplacer("{id}", secret, "{name}", secret).Replace(route)
			for _, body := range []string{
				secret, `{"count": "%s"}`, `{"%s": 1}`, `{"count": 1, "source": "%s"}`, `{"name": "x", "role": "station", "recipient": "%s"}`,
				`{"key_id": "%s"}`, `{"cursor": "%s"}`, `{"count": 1, "policy": "%s"}`,
			} {
				token := f.tokens[vault.Role(strings.Fields(access[route])[0])]
				if route != "POST /v1/backup" && route != "POST /v1/check" && route != "GET /openapi.json" {
					said.Write(f.call(token, request, strings.ReplaceAll(body, "%s", secret), "Idempotency-Key", "1").Body.Bytes())
				}
			}
			said.Write(f.call(f.tokens[vault.Admin], request+"?limit="+secret+"&source="+secret+"&"+secret+"=1", "").Body.Bytes())
		}
		said.Write(f.call(secret, "GET /"+secret, "").Body.Bytes())
	}
	for _, secret := range secrets {
		if text := said.String() + f.log.String(); strings.Contains(text, secret) {
			t.Errorf("a secret came back: …%s", text[max(strings.Index(text, secret)-200, 0):][:200])
		}
	}
}

func TestOnlyKnownCallersReachTheLog(t *testing.T) {
	f := newFixture(t, Options{})
	before := f.auditEntries()
	for route := range access {
		f.call("", route, "token=x")
		f.call("pvt_unknown", route, "")
	}
	if f.auditEntries() != before {
		t.Error("an anonymous request grew the log")
	}
	f.want(f.call(f.tokens[vault.Station], "GET /v1/stats", ""), http.StatusForbidden, "")
	f.want(f.call(f.tokens[vault.Auditor], fmt.Sprint("GET /v1/audit?cursor=", before), ""), http.StatusOK,
		`"actor":"station","action":"refused","detail":"GET /v1/stats: 403 forbidden"`)
}

func TestRateLimit(t *testing.T) {
	f := newFixture(t, Options{RateLimit: 0.001})
	before := f.auditEntries()
	for _, token := range []string{f.tokens[vault.Auditor], ""} {
		f.call(token, "GET /v1/audit", "")
		for range 3 {
			if w := f.want(f.call(token, "GET /v1/audit", ""), http.StatusTooManyRequests, "rate_limited"); w.Header().Get("Retry-After") == "" {
				t.Error("no Retry-After")
			}
		}
	}
	f.want(f.call(f.tokens[vault.Admin], "GET /v1/audit", ""), http.StatusOK, "")
	if got := f.auditEntries() - before; got != 1 {
		t.Errorf("the flood left %d entries", got)
	}
}

func TestAnAlarmShowsEverywhere(t *testing.T) {
	f := newFixture(t, Options{})
	f.want(f.call("", "GET /readyz", ""), http.StatusOK, "ready")
	_ = f.vault.RaiseAlarm(t.Context(), vault.Local(), "a test")
	f.want(f.call("", "GET /readyz", ""), http.StatusServiceUnavailable, "source_alarm")
	f.want(f.call(f.tokens[vault.Auditor], "GET /metrics", ""), http.StatusOK, "provisioner_source_healthy 0")
	f.want(f.call("", "GET /", "", "Cookie", f.signIn(f.tokens[vault.Auditor])), http.StatusOK, "Stopped")
	f.want(f.call(f.tokens[vault.Admin], "POST /v1/generate", `{"count": 1}`), http.StatusServiceUnavailable, "provisioner resume")
	f.want(f.call(f.tokens[vault.Admin], "POST /v1/resume", ""), http.StatusOK, "true")
	f.want(f.call(f.tokens[vault.Admin], "POST /v1/generate", `{"count": 1}`), http.StatusOK, `{"done":true}`)
}

func TestVetRoute(t *testing.T) {
	f := newFixture(t, Options{})
	file := "id;key\r\na;2B7E151628AED2A6ABF7158809CF4F3C\r\n"
	f.want(f.call(f.tokens[vault.Admin], "POST /v1/vet?horizon=10", file), http.StatusOK, `"line":2,"label":"a","accepted":false,"reasons":["known_key"]`)
	f.want(f.call(f.tokens[vault.Admin], "POST /v1/vet", file+"b;1.2E+31\r\n"), http.StatusBadRequest, "body:3: a spreadsheet")
}

func TestPagesKeepTextAsText(t *testing.T) {
	f := newFixture(t, Options{})
	f.want(f.issue(`=<script>alert(1)</script>`, `{"count": 1}`), http.StatusCreated, "")
	w := f.call("", "POST /sign-in", "token="+f.tokens[vault.Auditor])
	if c := w.Header().Get("Set-Cookie"); !strings.Contains(c, "HttpOnly; SameSite=Strict") || strings.Contains(c, f.tokens[vault.Auditor]) {
		t.Error("the cookie is readable, cross-site or the token")
	}
	cookie := f.signIn(f.tokens[vault.Auditor])
	f.want(f.call("", "GET /batches", "", "Cookie", cookie), http.StatusOK, "=&lt;script&gt;")
	page := f.want(f.call("", "GET /?from=%22%3E%3Cscript%3E", "", "Cookie", cookie), http.StatusBadRequest, "&#34;&gt;&lt;script&gt;")
	if strings.Contains(page.Body.String(), "<script") || !strings.HasPrefix(page.Header().Get("Content-Security-Policy"), "default-src 'none'") {
		t.Error("the page could run a script")
	}
	f.want(f.call("", "GET /tables/batches.csv", "", "Cookie", cookie), http.StatusOK, ",'=<script>")
	f.want(f.call("", "GET /tables/keys.csv", "", "Cookie", cookie), http.StatusOK, "\n99,1,0,")
	f.want(f.call("", "GET /tables/sources.csv", "", "Cookie", cookie), http.StatusOK, "\ngenerated,")
	f.want(f.call("", "POST /sign-out", "", "Cookie", cookie, "Sec-Fetch-Site", "cross-site"), http.StatusForbidden, "")
	f.want(f.call("", "POST /sign-out", "", "Cookie", cookie), http.StatusSeeOther, "")
	f.want(f.call("", "GET /tables/log.csv", "", "Cookie", cookie), http.StatusUnauthorized, "")
}

func TestThePageNamesASuspectSource(t *testing.T) {
	f := newFixture(t, Options{})
	d := vault.Delivery{Source: "acme", Policy: testbed.QuickPolicy(), Keys: testbed.Screened(t, 2, 500).Accepted()}
	_, err := f.vault.Import(t.Context(), vault.Local(), d, vetting.Options{})
	testbed.Must(t, err)
	f.want(f.call("", "GET /", "", "Cookie", f.signIn(f.tokens[vault.Auditor])), http.StatusOK, `href="/rejections?source=acme">▲ Source acme</a>
· 0.000 % rejected`)
}

func TestAPanicIsNeverAWholeAnswer(t *testing.T) {
	f := newFixture(t, Options{})
	f.handlePlain("GET /early", anyone, func(http.ResponseWriter, *http.Request) { panic("bug") })
	f.handlePlain("GET /late", anyone, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "half"); panic("bug") })
	f.want(f.call("", "GET /early", ""), http.StatusInternalServerError, "its log has the cause")
	defer func() {
		if recover() != http.ErrAbortHandler { //nolint:errorlint // net/http compares it so
			t.Error("the answer was not aborted")
		}
	}()
	f.call("", "GET /late", "")
}

func TestOpenAPIDescribesTheAPI(t *testing.T) {
	f := newFixture(t, Options{})
	var document struct {
		Paths map[string]map[string]struct{ Description string }
	}
	testbed.Must(t, json.Unmarshal(f.call("", "GET /openapi.json", "").Body.Bytes(), &document))
	for route, allowed := range access {
		method, path, _ := strings.Cut(route, " ")
		got := document.Paths[path][strings.ToLower(method)].Description
		if strings.HasPrefix(path, "/v1/") && got != "Roles: "+strings.ReplaceAll(allowed, " ", ", ")+"." {
			t.Errorf("%s: %q", route, got)
		}
	}
}
