package httpapi

import (
	"net/http"
	"strings"
	"testing"

	"provisioner/batch"
)

func TestARevocationWarnsOfDerivedKeysAndMasters(t *testing.T) {
	f := newFixture(t, Options{})
	f.admin("POST /v1/masters", `{"name":"site"}`, http.StatusCreated, "site")
	f.admin("POST /v1/profiles", `{"name":"gate","slots":[{"name":"app","derive":"cmac:site:{uid}"}]}`, http.StatusCreated, "gate")
	f.admin("PATCH /v1/access/station", `{"profiles":["gate"]}`, http.StatusOK, "gate")
	f.admin("PATCH /v1/access/backend", `{"masters":["site"]}`, http.StatusOK, "site")
	if answer := f.admin("POST /v1/revocations", `{"station":"station"}`, http.StatusOK, ""); strings.Contains(answer, "derived") {
		t.Errorf("a station that has drawn nothing is warned of: %s", answer)
	}
	gate := decoded[batch.Manifest](t, f.want(f.issue("1", `{"profile":"gate","tag_ids":["04A20F1A2B3C80"]}`), http.StatusCreated, "").Body.String())
	f.admin("POST /v1/revocations", `{"batch":"`+gate.ID+`"}`, http.StatusOK, "batch "+gate.ID+" held derived keys of profile gate")
	f.admin("POST /v1/revocations", `{"station":"station"}`, http.StatusOK, "station knew derived keys of profile gate")
	f.admin("DELETE /v1/access/station/token", "", http.StatusOK, "station knew derived keys of profile gate")
	f.admin("DELETE /v1/access/backend/token", "", http.StatusOK, "backend was granted master site")
}
