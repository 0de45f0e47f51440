package client

import (
	"net/http"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

func TestListsComeWholeFromAnyRelease(t *testing.T) {
	for name, rewrite := range map[string]func(*http.Request){
		"pages of one": func(r *http.Request) {
			query := r.URL.Query()
			query.Set("limit", "1")
			r.URL.RawQuery = query.Encode()
		},
		"no parameter is known": func(r *http.Request) {
			if r.URL.RawQuery != "" {
				r.URL.RawQuery = "unknown=1"
			}
		},
	} {
		c, _, v := connect(t, vault.Backend, func(w http.ResponseWriter, r *http.Request, api http.Handler) {
			rewrite(r)
			api.ServeHTTP(w, r)
		})
		admin, err := v.AddCaller(t.Context(), vault.Local(), vault.Grant{Name: "admin", Role: vault.Admin})
		testbed.Must(t, err)
		c.token = admin
		for range 2 {
			testbed.Must(t, v.ReplaceSigner(t.Context(), vault.Local(), false))
			_, err := v.RotateToken(t.Context(), vault.Local(), "a")
			testbed.Must(t, err)
		}
		if list, err := c.HandOvers(t.Context()); len(list) != 3 || err != nil {
			t.Errorf("%s: %d signers, %v", name, len(list), err)
		}
		if h, err := c.CallerHistory(t.Context(), "/v1/access/a"); h.Name != "a" || len(h.History) != 3 || h.Next != "" || err != nil {
			t.Errorf("%s: got %+v, %v", name, h, err)
		}
		_, err = v.Recover(t.Context(), vault.Local())
		testbed.Must(t, err)
		if r, err := c.Withheld(t.Context()); len(r.Review) != 2 || len(r.Withheld) == 0 || r.Next != "" || err != nil {
			t.Errorf("%s: got %+v, %v", name, r, err)
		}
	}
}
