package httpapi

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"filippo.io/age"

	"provisioner/internal/files/rawkeys"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault"
)

func (f *fixture) report(token, batchPath, tag string) string {
	receipt := fmt.Sprintf(`{"receipts": [{"key_id": "%s-1", "status": "programmed", "tag_id": %q}]}`, path.Base(batchPath), tag)
	w := f.call(token, "POST "+batchPath+"/receipts", receipt)
	return fmt.Sprint(w.Code, " ", w.Body)
}

func TestStationsGetThroughDuringAHold(t *testing.T) {
	id, _ := age.GenerateX25519Identity()
	at := vault.Location{Dir: t.TempDir()}
	testbed.Must(t, vault.Create(t.Context(), at, vault.Holders{Identities: []age.Identity{id}, Recipient: id.Recipient()}))
	v, err := vault.Open(t.Context(), at, id)
	testbed.Must(t, err)
	f := fixtureOn(t, v, Options{})
	batchPath := f.want(f.issue("1", `{"count": 1}`), http.StatusCreated, "").Header().Get("Location")
	testbed.Must(t, v.Close())
	testbed.Must(t, os.Remove(filepath.Join(at.Dir, "high-water")))
	v, err = vault.Open(t.Context(), at, id)
	testbed.Must(t, err)
	defer v.Close()
	f.Server = New(v, Options{})

	admin, station, backend := f.tokens[vault.Admin], f.tokens[vault.Station], f.tokens[vault.Backend]
	f.want(f.call("", "GET /readyz", ""), http.StatusOK, `"held"`)
	f.want(f.issue("2", `{"count": 1}`), http.StatusServiceUnavailable, `"held"`)
	f.want(f.call(station, "GET "+batchPath+"/keys", ""), http.StatusOK, "age-encryption.org")
	if got := f.report(station, batchPath, "T1"); !strings.HasPrefix(got, "200") {
		t.Error(got)
	}
	f.want(f.call(backend, "POST /v1/exports", "{}"), http.StatusServiceUnavailable, `"held"`)

	f.want(f.call(admin, "POST /v1/recover", ""), http.StatusOK, "99")
	f.want(f.call(backend, "POST /v1/exports", "{}"), http.StatusConflict, `"withheld"`)
	f.want(f.call(admin, "GET /metrics", ""), http.StatusOK, "provisioner_withheld 1")
	f.want(f.call(admin, "GET /v1/stats", ""), http.StatusOK, `"withheld": "exports`)
	f.want(f.call("", "GET /", "", "Cookie", f.signIn(admin)), http.StatusOK, "To be reconciled")
	f.want(f.call(admin, "GET /v1/reconcile", ""), http.StatusOK, `"name":"backend"`)
	f.want(f.call(admin, "POST /v1/reconcile", ""), http.StatusConflict, "with --data") // its own token is in doubt
	f.want(f.call(f.grant("new admin", vault.Admin), "POST /v1/reconcile", ""), http.StatusOK, "exports")
	f.want(f.call(backend, "POST /v1/exports", `{"nonce": "abc"}`), http.StatusOK, `\"nonce\": \"abc\"`)
	f.want(f.call(admin, "GET /metrics", ""), http.StatusOK, "provisioner_withheld 0")
}

func TestLikeRefusalsAreCoalesced(t *testing.T) {
	f := newFixture(t, Options{})
	dead := f.grant("gone", vault.Station)
	f.want(f.call(f.tokens[vault.Admin], "DELETE /v1/access/gone/token", ""), http.StatusOK, "")
	before := f.auditEntries()
	for i := range 999 {
		f.want(f.call(dead, []string{"GET /v1/batches", "GET /v1/stats"}[i%2], ""), http.StatusUnauthorized, "")
	}
	if got := f.auditEntries() - before; got != 3 {
		t.Errorf("999 refusals left %d entries", got)
	}
	f.want(f.call(f.tokens[vault.Auditor], fmt.Sprint("GET /v1/audit?cursor=", before), ""), http.StatusOK, "401 unauthenticated (100 like it since")

	if _, due := f.refusals.count(streakKey{"gone", "401"}, time.Now().Add(2*streakGap)); !due {
		t.Error("a refusal after a quiet hour is not entered")
	}
}

func TestOnlyAuditorsLearnWhoseKeyATagHolds(t *testing.T) {
	f := newFixture(t, Options{})
	first := f.issue("1", `{"count": 1}`).Header().Get("Location")
	f.report(f.tokens[vault.Station], first, "04:A2:0F")
	other := f.grant("other", vault.Station)
	second := f.call(other, "POST /v1/batches", `{"count": 1}`, "Idempotency-Key", "1").Header().Get("Location")
	if got := f.report(other, second, "04.A2.0F"); !strings.HasPrefix(got, "409") || strings.Contains(got, path.Base(first)) {
		t.Error(got)
	}
	f.want(f.call(f.tokens[vault.Auditor], "GET /v1/audit", ""), http.StatusOK, "holds key "+path.Base(first)+"-1")
}

func TestStoredBlocklistsApplyToWhatComesIn(t *testing.T) {
	f := newFixture(t, Options{})
	admin, outside := f.tokens[vault.Admin], testbed.Screened(t, 9, 1).Accepted()[0]
	batchID := path.Base(f.issue("1", `{"count": 1}`).Header().Get("Location"))
	raw := func(keys ...perm.Key) string { return base64.StdEncoding.EncodeToString(rawkeys.Reveal(keys)) }

	f.want(f.call(admin, "POST /v1/vet?horizon=10", outside.Reveal()), http.StatusOK, `"accepted":true`)
	f.want(f.call(admin, "POST /v1/blocklists", `{"name": "leak", "keys": "AAAA"}`), http.StatusBadRequest, "16 bytes")
	f.want(f.call(admin, "POST /v1/blocklists", `{"name": "leak", "keys": "`+raw(outside, f.keys[0], f.keys[1])+`"}`), http.StatusOK,
		`{"added":3,"withdrawn":1,"issued":[{"index":1,"key_id":"`+batchID+`-1"}]}`)
	f.want(f.call(admin, "POST /v1/vet?horizon=10", outside.Reveal()), http.StatusOK, `["known_key"]`)
	f.want(f.call(admin, "POST /v1/imports", `{"source": "acme", "keys": "`+raw(f.keys[0])+`"}`), http.StatusOK, `"key_id":"`+batchID+`-1"`)
	f.want(f.call(f.tokens[vault.Auditor], "GET /v1/blocklists", ""), http.StatusOK, `"name":"leak","keys":3`)
}

func TestADownloadCanBeResumed(t *testing.T) {
	f := newFixture(t, Options{})
	request := "GET " + f.issue("1", `{"count": 50}`).Header().Get("Location") + "/keys"
	whole := f.want(f.call(f.tokens[vault.Station], request, ""), http.StatusOK, "").Body.String()
	rest := f.want(f.call(f.tokens[vault.Station], request, "", "Range", "bytes=1000-"), http.StatusPartialContent, "")
	if rest.Body.String() != whole[1000:] {
		t.Error("the range is not the rest of the file")
	}
}

func TestOpenAPISuitsGeneratedClients(t *testing.T) {
	type schema struct {
		Type                 json.RawMessage
		AdditionalProperties json.RawMessage
		Properties           map[string]struct{ Type json.RawMessage }
	}
	var document struct {
		Paths map[string]map[string]struct {
			Parameters []struct {
				Name   string
				Schema schema
			}
			Responses map[string]struct{ Headers map[string]json.RawMessage }
		}
		Components struct{ Schemas map[string]schema }
	}
	f := newFixture(t, Options{})
	testbed.Must(t, json.Unmarshal(f.call("", "GET /openapi.json", "").Body.Bytes(), &document))
	schemas := document.Components.Schemas
	for route, methods := range document.Paths {
		for _, op := range methods {
			if op.Responses["429"].Headers["Retry-After"] == nil || op.Responses["503"].Headers["Retry-After"] == nil {
				t.Errorf("%s lacks Retry-After", route)
			}
			for _, p := range op.Parameters {
				if p.Name == "cursor" && string(p.Schema.Type) != string(schemas["PageBatch"].Properties["next"].Type) {
					t.Errorf("the cursor of %s is of type %s", route, p.Schema.Type)
				}
			}
		}
	}
	for name, want := range map[string]string{"Manifest": "true", "Batch": "true", "BatchRequest": "false", "Receipt": "false"} {
		if got := string(schemas[name].AdditionalProperties); got != want {
			t.Errorf("%s takes unknown fields: %s", name, got)
		}
	}
}
