package httpapi

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"

	"provisioner/internal/api/schema"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

func TestAChangeOfAGrantTouchesOnlyWhatItNames(t *testing.T) {
	f := newFixture(t, Options{}).withDoors()
	change := func(name, body string) vault.Caller {
		return decoded[vault.Caller](t, f.admin("PATCH /v1/access/"+name, body, http.StatusOK, ""))
	}
	id, err := age.GenerateX25519Identity()
	testbed.Must(t, err)
	change("station", `{"quota":7}`)
	if c := change("station", `{"recipient":"`+id.Recipient().String()+`"}`); c.Quota == nil || *c.Quota != 7 || c.Recipient != id.Recipient().String() {
		t.Errorf("after a new recipient: %+v", c)
	}
	if c := change("station", `{"no_quota":true}`); c.Quota != nil || c.Profiles == nil {
		t.Errorf("without a quota: %+v", c)
	}
	change("backend", `{"profiles":["door"],"private_slots":true}`)
	if !change("backend", `{"profiles":["door"]}`).PrivateSlots || change("backend", `{"profiles":[]}`).PrivateSlots {
		t.Error("private slots must last just as long as some profile does")
	}
}

func TestATokenThatIsBoundToACertificateNeedsIt(t *testing.T) {
	f := newFixture(t, Options{})
	own, other := &x509.Certificate{RawSubjectPublicKeyInfo: []byte("own")}, &x509.Certificate{RawSubjectPublicKeyInfo: []byte("other")}
	f.admin("PATCH /v1/access/auditor", `{"certificate":"`+schema.Pin(own)+`"}`, http.StatusOK, schema.Pin(own))
	for connection, want := range map[*tls.ConnectionState]int{
		nil: http.StatusUnauthorized,
		{}:  http.StatusUnauthorized,
		{PeerCertificates: []*x509.Certificate{other, own}}: http.StatusUnauthorized,
		{PeerCertificates: []*x509.Certificate{own}}:        http.StatusOK,
	} {
		r, w := httptest.NewRequest(http.MethodGet, "/v1/archive", nil), httptest.NewRecorder()
		r.TLS = connection
		r.Header.Set("Authorization", "Bearer "+f.tokens[vault.Auditor])
		f.ServeHTTP(w, r)
		f.want(w, want, "")
	}
}

func TestARevokedTokenDoesNotUseUpTheRateOfItsSuccessor(t *testing.T) {
	f := newFixture(t, Options{RateLimit: 0.001})
	_, err := f.vault.RevokeToken(t.Context(), vault.Local(), "auditor")
	testbed.Must(t, err)
	f.want(f.call(f.tokens[vault.Auditor], "GET /v1/archive", ""), http.StatusUnauthorized, "")
	fresh, err := f.vault.RotateToken(t.Context(), vault.Local(), "auditor")
	testbed.Must(t, err)
	f.want(f.call(fresh, "GET /v1/archive", ""), http.StatusOK, "")
}

// pages follows a list's cursors, one item at a time.
func pages[T any](f *fixture, path string) (all []T) {
	for cursor := ""; ; {
		page := decoded[schema.Page[T]](f.t, f.admin("GET "+path+"?limit=1&cursor="+cursor, "", http.StatusOK, ""))
		if all, cursor = append(all, page.Items...), page.Next; cursor == "" || len(all) > 100 {
			return all
		}
	}
}

func TestListsArePagedWithoutGapOrRepeat(t *testing.T) {
	f := newFixture(t, Options{}).withDoors()
	f.admin("POST /v1/profiles", strings.Replace(doorProfile, "door", "gate", 1), http.StatusCreated, "")
	var names []string
	for _, c := range pages[vault.Caller](f, "/v1/access") {
		names = append(names, c.Name)
	}
	for _, p := range pages[vault.ProfileStatus](f, "/v1/profiles") {
		names = append(names, p.Name)
	}
	if !slices.Equal(names, []string{"admin", "auditor", "backend", "station", "door", "gate"}) {
		t.Errorf("got %v", names)
	}
	if got := len(pages[vault.AuditEntry](f, "/v1/audit")); got != f.auditEntries() {
		t.Errorf("got %d of %d entries", got, f.auditEntries())
	}
}

func TestSigningInAndOut(t *testing.T) {
	f := newFixture(t, Options{})
	f.want(f.call("", "POST /sign-in", "token="+f.tokens[vault.Station]), http.StatusForbidden, "")
	f.want(f.call("", "POST /sign-in", "token=wrong"), http.StatusUnauthorized, "")
	out := f.want(f.call("", "POST /sign-out", "", "Cookie", f.signIn(f.tokens[vault.Auditor])), http.StatusSeeOther, "")
	if cookie := out.Header().Get("Set-Cookie"); !strings.Contains(cookie, "Max-Age=0") {
		t.Errorf("the cookie stays: %s", cookie)
	}
}
