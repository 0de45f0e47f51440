package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

func TestListsThatArePagedOnlyOnRequest(t *testing.T) {
	const items = 101 // more than the other lists give by default
	f := newFixture(t, Options{})
	keys := testbed.Screened(t, 2, items).Accepted()
	for i := range items {
		_, err := f.vault.Block(t.Context(), vault.Local(), fmt.Sprint("list-", i), keys[i:i+1])
		testbed.Must(t, err)
		if i > 0 { // the first signer and the first token are there already
			testbed.Must(t, f.vault.ReplaceSigner(t.Context(), vault.Local(), false))
			_, err = f.vault.RotateToken(t.Context(), vault.Local(), "station")
			testbed.Must(t, err)
		}
	}
	get := func(request string) (list []json.RawMessage, next string) {
		page := decoded[struct {
			Items, History []json.RawMessage
			Next           string
		}](t, f.admin(request, "", http.StatusOK, ""))
		return append(page.Items, page.History...), page.Next
	}
	for _, request := range []string{"GET /v1/blocklists", "GET /v1/signers", "GET /v1/access/station"} {
		whole, next := get(request)
		if len(whole) != items || next != "" {
			t.Errorf("%s gives %d items, and the cursor %q", request, len(whole), next)
		}
		var joined []json.RawMessage
		for pages := 1; pages == 1 || next != ""; pages++ {
			var page []json.RawMessage
			if page, next = get(request + "?limit=40&cursor=" + next); len(page) > 40 || pages > 3 {
				t.Fatalf("page %d of %s has %d items", pages, request, len(page))
			}
			joined = append(joined, page...)
		}
		if !reflect.DeepEqual(joined, whole) {
			t.Errorf("the pages of %s have %d items, or others than the whole", request, len(joined))
		}
		if beyond, next := get(request + "?limit=1&cursor=999999999999999999"); len(beyond) > 0 || next != "" {
			t.Errorf("%s has %d items beyond its end", request, len(beyond))
		}
		for _, bad := range []string{"?limit=0", "?limit=1001", "?cursor=-1"} {
			f.admin(request+bad, "", http.StatusBadRequest, "query.")
		}
	}
}

func TestTheCallersToReviewArePagedOnlyOnRequest(t *testing.T) {
	f := newFixture(t, Options{})
	f.admin("POST /v1/recover", "", http.StatusOK, "")
	for query, want := range map[string]string{
		"":                        "admin auditor backend station >",
		"?limit=3":                "admin auditor backend >backend",
		"?limit=3&cursor=backend": "station >",
	} {
		r, got := decoded[vault.Reconciliation](t, f.admin("GET /v1/reconcile"+query, "", http.StatusOK, "")), ""
		for _, c := range r.Review {
			got += c.Name + " "
		}
		if got += ">" + r.Next; got != want {
			t.Errorf("%q gives %s", query, got)
		}
	}
}
