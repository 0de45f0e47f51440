package client

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/httpapi"
	"provisioner/internal/advice"
	"provisioner/internal/api/schema"
	"provisioner/internal/testing/testbed"
	"provisioner/internal/testing/testvault"
	"provisioner/vault"
)

// link stands between a client and the real API.
type link func(w http.ResponseWriter, r *http.Request, api http.Handler)

func connect(t *testing.T, role vault.Role, through link) (*Client, Receiver, *vault.Vault) {
	v := testvault.New(t)
	_, err := v.Stock(t.Context(), vault.Local(), testbed.Screened(t, 1, 1200), 0)
	testbed.Must(t, err)
	id, _ := age.GenerateX25519Identity()
	token, err := v.AddCaller(t.Context(), vault.Local(), vault.Grant{Name: "a", Role: role, Recipient: id.Recipient().String()})
	testbed.Must(t, err)
	api := httpapi.New(v, httpapi.Options{})
	srv := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { through(w, r, api) }))
	t.Cleanup(srv.Close)
	return Remote(srv.URL, token, nil), Receiver{v.Signer(), []age.Identity{id}}, v
}

// cutOff passes on the first 10,000 bytes of an answer, and then calls end.
func cutOff(end func(*http.Request)) link {
	return func(w http.ResponseWriter, r *http.Request, api http.Handler) {
		answer := httptest.NewRecorder()
		api.ServeHTTP(answer, r)
		w.Header().Set("Content-Length", fmt.Sprint(answer.Body.Len()))
		w.WriteHeader(answer.Code)
		_, _ = w.Write(answer.Body.Next(10_000))
		if answer.Body.Len() > 0 {
			_ = http.NewResponseController(w).Flush()
			end(r)
		}
	}
}

func TestADownloadGoesOnWhereItStopped(t *testing.T) {
	defer func(old time.Duration) { stallLimit = old }(stallLimit)
	stallLimit = time.Second
	for name, end := range map[string]func(*http.Request){
		"hang-up": func(*http.Request) {},
		"silence": func(r *http.Request) { <-r.Context().Done() },
	} {
		c, h, _ := connect(t, vault.Station, cutOff(end))
		c.RetryFor = time.Minute
		if p, err := c.Pull(t.Context(), h, vault.Request{ID: "1", Count: 400}); err != nil || len(p.Sealed.Keys) < 20_000 {
			t.Errorf("%s: %d bytes, %v", name, len(p.Sealed.Keys), err)
		}
	}
}

func TestReceiptsAreSizedToTheLink(t *testing.T) {
	c, h, _ := connect(t, vault.Station, func(w http.ResponseWriter, r *http.Request, api http.Handler) {
		if r.ContentLength > 30_000 {
			w.WriteHeader(http.StatusRequestTimeout)
			return
		}
		api.ServeHTTP(w, r)
	})
	p, err := c.Pull(t.Context(), h, vault.Request{ID: "1", Count: 1199})
	testbed.Must(t, err)
	var receipts []schema.Receipt
	for i := range p.Rows {
		receipts = append(receipts, schema.Receipt{KeyID: batch.KeyID(p.Manifest.ID, i+1), Status: "programmed", TagID: fmt.Sprint("T", i)})
	}
	if b, sent, err := c.Report(t.Context(), p.Manifest.ID, receipts); err != nil || sent != 1199 || b.Programmed != 1199 {
		t.Errorf("sent %d, and %d are on record: %v", sent, b.Programmed, err)
	}
}

func TestARequestIDThatWouldChangeDrawsNothing(t *testing.T) {
	c, h, v := connect(t, vault.Station, func(w http.ResponseWriter, r *http.Request, api http.Handler) { api.ServeHTTP(w, r) })
	for _, id := range []string{"order 1 ", " order 1", "order 1\t", "order\r\n1"} {
		if _, err := c.Pull(t.Context(), h, vault.Request{ID: id, Count: 1}); err == nil || !strings.Contains(err.Error(), "nothing was drawn") {
			t.Errorf("%q: %v", id, err)
		}
	}
	if status, _ := v.Status(t.Context()); status.KeysIssued != 0 {
		t.Error("keys were spent")
	}
}

func TestABatchForAnotherIdentityNamesTheWayOn(t *testing.T) {
	c, h, _ := connect(t, vault.Station, func(w http.ResponseWriter, r *http.Request, api http.Handler) { api.ServeHTTP(w, r) })
	h.Identities[0], _ = age.GenerateX25519Identity()
	_, err := c.Pull(t.Context(), h, vault.Request{ID: "order", Count: 1})
	if !errors.Is(err, vault.ErrWrongIdentity) || !slices.Contains(advice.Of(err), advice.SetRecipient) {
		t.Errorf("got %v", err)
	}
}

func TestAReplayedExportIsRefused(t *testing.T) {
	var first *httptest.ResponseRecorder
	c, h, _ := connect(t, vault.Backend, func(w http.ResponseWriter, r *http.Request, api http.Handler) {
		if first == nil {
			first = httptest.NewRecorder()
			api.ServeHTTP(first, r)
		}
		_, _ = w.Write(first.Body.Bytes())
	})
	_, _, err := c.Export(t.Context(), h, "", "")
	testbed.Must(t, err)
	if _, _, err := c.Export(t.Context(), h, "", ""); err == nil || !strings.Contains(err.Error(), "another request") {
		t.Errorf("got %v", err)
	}
}

func TestAPullIsOneRoundTripWhereTheServerAllows(t *testing.T) {
	for name, server := range map[string]struct {
		query string // what it makes of include=keys
		want  int    // requests for two pulls
	}{"present": {"include=keys", 2}, "refuses the parameter": {"unheard-of=1", 7}, "ignores it": {"", 7}} {
		requests := 0
		c, h, v := connect(t, vault.Station, func(w http.ResponseWriter, r *http.Request, api http.Handler) {
			if requests++; r.URL.RawQuery != "" {
				r.URL.RawQuery = server.query
			}
			api.ServeHTTP(w, r)
		})
		for _, id := range []string{"1", "2"} {
			_, err := c.Pull(t.Context(), h, vault.Request{ID: id, Count: 3})
			testbed.Must(t, err)
		}
		if status, err := v.Status(t.Context()); err != nil || requests != server.want || status.KeysIssued != 6 {
			t.Errorf("%s: %d requests for %d keys, %v", name, requests, status.KeysIssued, err)
		}
	}
}
