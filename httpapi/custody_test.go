package httpapi

import (
	"encoding/base64"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

func TestARevocationWarnsOfTheSharedKeysThatItCannotTakeBack(t *testing.T) {
	f := newFixture(t, Options{}).withDoors()
	door := decoded[batch.Manifest](t, f.want(f.issue("1", `{"count":1,"profile":"door"}`), http.StatusCreated, "").Body.String())
	f.admin("POST /v1/revocations", `{"batch":"`+door.ID+`"}`, http.StatusOK, "batch "+door.ID+" held the shared key of profile door")
	f.admin("POST /v1/revocations", `{"station":"station"}`, http.StatusOK, "station knew the shared key of profile door")
	f.admin("DELETE /v1/access/station/token", "", http.StatusOK, "station knew the shared key of profile door")
	f.admin("DELETE /v1/access/nobody/token", "", http.StatusNotFound, "")
	f.admin("POST /v1/revocations", `{"station":"nobody"}`, http.StatusNotFound, "")
}

func TestARevocationOfNothingIsExplainedOnlyAfterALoss(t *testing.T) {
	f := newFixture(t, Options{})
	warned := func(body string) bool {
		return decoded[schema.Revoked](t, f.admin("POST /v1/revocations", body, http.StatusOK, "")).Warnings != nil
	}
	if warned(`{"station":"station"}`) {
		t.Error("a sound vault warns")
	}
	f.want(f.issue("1", `{"count":1}`), http.StatusCreated, "")
	if got := decoded[schema.Recovered](t, f.admin("POST /v1/recover", "", http.StatusOK, "")); got != (schema.Recovered{Retired: 99}) {
		t.Errorf("got %+v", got)
	}
	if warned(`{"station":"station"}`) || warned(`{"pool":"generated"}`) || !warned(`{"station":"forgotten"}`) {
		t.Error("just the forgotten station needs a warning")
	}
}

func TestAHandOverIsServedOnceItsSignerHasSignedIt(t *testing.T) {
	f := newFixture(t, Options{})
	terms := decoded[schema.Page[vault.SignerTerm]](t, f.admin("POST /v1/signers", "{}", http.StatusOK, "")).Items
	if len(terms) != 2 {
		t.Fatalf("got %+v", terms)
	}
	f.admin("GET /v1/signers/"+strings.ToLower(terms[0].ID)+"/signature", "", http.StatusOK, terms[0].Signature)
	f.admin("GET /v1/signers/"+terms[1].ID+"/hand-over", "", http.StatusNotFound, "it still signs")
}

func TestAnImportThatWaitsForApprovalIsAccepted(t *testing.T) {
	f := newFixture(t, Options{})
	f.grant("second", vault.Admin)
	f.admin("PUT /v1/approvals/rule", `{"required":2}`, http.StatusOK, `"required":2`)
	key := testbed.Screened(t, 2, 1).Accepted()[0].RevealBytes()
	f.admin("POST /v1/imports", `{"source":"acme","horizon":17,"keys":"`+base64.StdEncoding.EncodeToString(key[:])+`"}`, http.StatusAccepted, `"request"`)
	f.admin("GET /metrics", "", http.StatusOK, "approvals_waiting 1\n")
}

func TestARequestChoosesOnePolicy(t *testing.T) {
	f := newFixture(t, Options{}).withDoors()
	rules := schema.RulesOf(testbed.QuickPolicy())
	for choice, valid := range map[schema.PolicyChoice]bool{
		{Policy: "strict"}: true, {Rules: rules}: true, {Policy: "strict", Rules: rules}: false, {Policy: "none"}: false,
	} {
		if _, err := policyOf(choice); (err == nil) != valid {
			t.Errorf("%+v: got %v", choice, err)
		}
	}
	f.admin("POST /v1/profiles", `{"name":"gate","policy":"none","slots":[{"name":"own"}]}`, http.StatusBadRequest, "policy must be")
	// Without a choice, the shared keys pass what the server requires.
	f.admin("GET /v1/audit", "", http.StatusOK, "shared keys passed policy "+testbed.QuickPolicy().Name)
	f.admin("POST /v1/profiles", `{"name":"gate","policy":"strict","slots":[{"name":"own"},{"name":"fleet","shared":true}]}`, http.StatusCreated, "")
	f.admin("GET /v1/audit", "", http.StatusOK, "shared keys passed policy strict")
}

func TestMetricsShowTheVaultsState(t *testing.T) {
	f := newFixture(t, Options{})
	for _, line := range []string{
		"store_up 1", "source_healthy 1", "held 0", "archive_enabled 0", "archive_healthy 1",
		`pool_keys{origin="generated"} 100`, `pool_keys{origin="imported"} 0`,
	} {
		f.admin("GET /metrics", "", http.StatusOK, "\nprovisioner_"+line+"\n")
	}
	dir := filepath.Join(t.TempDir(), "archive")
	f.admin("PUT /v1/archive", `{"dir":"`+dir+`"}`, http.StatusOK, "")
	f.admin("GET /metrics", "", http.StatusOK, "archive_enabled 1\n")
}
