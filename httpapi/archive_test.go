package httpapi

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

func TestKeysThatAnArchiveTookWithItAreDrawnAgainAsARefills(t *testing.T) {
	f, dir := newFixture(t, Options{}), filepath.Join(t.TempDir(), "archive")
	keys := func() vault.KeyCounts {
		s, err := f.vault.Status(t.Context())
		testbed.Must(t, err)
		return s.Keys
	}
	f.want(f.call(f.tokens[vault.Admin], "PUT /v1/archive", `{"dir":"`+dir+`"}`), http.StatusOK, dir)
	pool := keys().Available
	testbed.Must(t, os.RemoveAll(dir))
	f.want(f.call(f.tokens[vault.Admin], "PUT /v1/archive", `{"dir":""}`), http.StatusOK, "given_up")
	if got := keys(); pool == 0 || got.Available != pool || got.Retired != pool {
		t.Errorf("of %d keys: %+v", pool, got)
	}
	testbed.Must(t, f.vault.BeginRefill(t.Context(), vault.Refill{}))
	if got := keys(); got.Available != 0 {
		t.Errorf("a snapshot could issue %d keys twice", got.Available)
	}
}

func TestAServerIsNotReadyWithoutItsArchive(t *testing.T) {
	f, dir := newFixture(t, Options{}), filepath.Join(t.TempDir(), "archive")
	f.admin("PUT /v1/archive", `{"dir":"`+dir+`"}`, http.StatusOK, dir)
	f.want(f.call("", "GET /readyz", ""), http.StatusOK, "ready")
	testbed.Must(t, os.Rename(dir, dir+".away"))
	f.want(f.call("", "GET /readyz", ""), http.StatusServiceUnavailable, "archive")
	testbed.Must(t, os.Rename(dir+".away", dir))
}
