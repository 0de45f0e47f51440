package httpapi

import (
	"net/http"
	"strings"
	"testing"

	"provisioner/vault"
)

func TestVetRouteReadsColumns(t *testing.T) {
	f := newFixture(t, Options{})
	admin := f.grant("keys", vault.Admin)
	const file = "k0,k1,Schlüssel,k0_kcv\nC3473FBB8DB4C1E05F4C2D8B2BA6BD98,7A1E90D45C38B2F6046DE9A3C15B872F,58E1A7304FD92C6BB07E1D43F9A6258C,ABCDEF\n"
	f.want(f.call(admin, "POST /v1/vet", file), http.StatusBadRequest, "body:2:k0: the check value")
	f.want(f.call(admin, "POST /v1/vet?ignore_kcv=true&column=", file), http.StatusOK, `"column":"Schlüssel"`)

	w := f.want(f.call(admin, "POST /v1/vet?ignore_kcv=true&column=k0&column=k1", file), http.StatusOK, `"column":"k1"`)
	if note := w.Header().Get("Provisioner-Note"); strings.Count(w.Body.String(), "\n") != 2 || !strings.Contains(note, "Schl=C3=BCssel") {
		t.Errorf("note %q, and verdicts %s", note, w.Body)
	}
}

func TestVetRouteTakesTheFormatsOfKeyFiles(t *testing.T) {
	f := newFixture(t, Options{})
	admin := f.grant("keys", vault.Admin)
	const file = "C3473FBB8DB4C1E05F4C2D8B2BA6BD98\n"
	f.want(f.call(admin, "POST /v1/vet?input_format=lines", file), http.StatusOK, `"line":1`)
	f.want(f.call(admin, "POST /v1/vet?input_format=raw", file), http.StatusBadRequest, "16-byte record")
	if w := f.call(admin, "POST /v1/vet?input_format=yaml", file); w.Code == http.StatusOK || !strings.Contains(w.Body.String(), "query.input_format") {
		t.Errorf("an unknown format got %d: %s", w.Code, w.Body)
	}
}
