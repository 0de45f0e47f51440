package httpapi

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"filippo.io/age"
	"github.com/sirupsen/logrus"

	"provisioner/internal/testing/testbed"
	"provisioner/internal/testing/testvault"
	"provisioner/perm"
	"provisioner/vault"
)

// fixture has a caller of each role, named for it, and 100 keys.
type fixture struct {
	*Server
	t      *testing.T
	tokens map[vault.Role]string
	keys   []perm.Key
	log    bytes.Buffer
}

var roles = []vault.Role{vault.Station, vault.Auditor, vault.Admin, vault.Backend}

func newFixture(t *testing.T, opts Options) *fixture { return fixtureOn(t, testvault.New(t), opts) }

func fixtureOn(t *testing.T, v *vault.Vault, opts Options) *fixture {
	f := &fixture{t: t, tokens: map[vault.Role]string{}}
	log := logrus.New()
	log.SetOutput(&f.log)
	opts.Log = log
	f.Server = New(v, opts)
	for _, role := range roles {
		f.tokens[role] = f.grant(string(role), role)
	}
	s := testbed.Screened(t, 1, 100)
	_, err := f.vault.Stock(t.Context(), vault.Local(), s, 0)
	testbed.Must(t, err)
	f.keys = s.Accepted()
	return f
}

func (f *fixture) grant(name string, role vault.Role) string {
	g := vault.Grant{Name: name, Role: role}
	if id, _ := age.GenerateX25519Identity(); role == vault.Station || role == vault.Backend {
		g.Recipient = id.Recipient().String()
	}
	token, err := f.vault.AddCaller(f.t.Context(), vault.Local(), g)
	testbed.Must(f.t, err)
	return token
}

// call sends "METHOD /path", with headers as names and values in turn.
func (f *fixture) call(token, request, body string, headers ...string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(request, " ")
	r := httptest.NewRequest(method, path, strings.NewReader(body))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	w := httptest.NewRecorder()
	f.ServeHTTP(w, r)
	return w
}

func (f *fixture) want(w *httptest.ResponseRecorder, status int, text string) *httptest.ResponseRecorder {
	f.t.Helper()
	if w.Code != status || !strings.Contains(w.Body.String(), text) {
		f.t.Fatalf("got %d %.600s\nwant %d with %q", w.Code, w.Body, status, text)
	}
	return w
}

func (f *fixture) issue(id, body string) *httptest.ResponseRecorder {
	return f.call(f.tokens[vault.Station], "POST /v1/batches", body, "Idempotency-Key", id)
}

func (f *fixture) signIn(token string) string {
	f.t.Helper()
	cookie, _, _ := strings.Cut(f.want(f.call("", "POST /sign-in", "token="+token), http.StatusSeeOther, "").Header().Get("Set-Cookie"), ";")
	return cookie
}

func (f *fixture) auditEntries() int {
	status, err := f.vault.Status(f.t.Context())
	testbed.Must(f.t, err)
	return status.AuditEntries
}

// admin makes a request as the admin, which must have this status and text. It returns the body.
func (f *fixture) admin(request, body string, status int, text string) string {
	f.t.Helper()
	return f.want(f.call(f.tokens[vault.Admin], request, body), status, text).Body.String()
}

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	testbed.Must(t, json.Unmarshal([]byte(text), &value))
	return value
}

const doorProfile = `{"name":"door","slots":[{"name":"own"},{"name":"fleet","shared":true}]}`

// withDoors makes every key quick to vet, and lets the station draw tags with a shared key.
func (f *fixture) withDoors() *fixture {
	f.t.Helper()
	testbed.Must(f.t, f.vault.Require(testbed.QuickPolicy()))
	f.admin("POST /v1/profiles", doorProfile, http.StatusCreated, "door")
	f.admin("PATCH /v1/access/station", `{"profiles":["door"]}`, http.StatusOK, "door")
	return f
}
