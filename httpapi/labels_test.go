package httpapi

import (
	"fmt"
	"net/http"
	"testing"

	"provisioner/batch"
	"provisioner/vault"
)

func TestALabelOfSeveralTagsIsAnsweredWithTheirKeys(t *testing.T) {
	f := newFixture(t, Options{})
	id := decoded[batch.Manifest](t, f.issue("1", `{"count": 3}`).Body.String()).ID
	const first, second = "E28011700000020A1B2C0001", "E28011700000020A1B2C0002"
	f.want(f.call(f.tokens[vault.Station], "POST /v1/batches/"+id+"/receipts", fmt.Sprintf(`{"receipts": [
		{"key_id": "%[1]s-1", "status": "programmed", "tag_id": %[2]q, "label": "lot-7"},
		{"key_id": "%[1]s-2", "status": "programmed", "tag_id": %[3]q, "label": "lot-7"},
		{"key_id": "%[1]s-3", "status": "programmed", "tag_id": "T3", "label": "SN-3"}]}`, id, first, second)), http.StatusOK, "")
	auditor := f.tokens[vault.Auditor]
	cookie := f.signIn(auditor)
	named := "with key " + id + "-2"
	f.want(f.call(auditor, "GET /v1/tags/lot-7", ""), http.StatusConflict, named)
	f.want(f.call("", "GET /tag?id=lot-7", "", "Cookie", cookie), http.StatusConflict, named)
	f.want(f.call("", "GET /tag?id=SN-3", "", "Cookie", cookie), http.StatusOK, id+"-3")
}
