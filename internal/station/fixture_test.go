package station

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/httpapi"
	"provisioner/internal/api/client"
	"provisioner/internal/station/encoder"
	"provisioner/internal/station/journal"
	"provisioner/internal/testing/testbed"
	"provisioner/internal/testing/testvault"
	"provisioner/perm"
	"provisioner/vault"
	"provisioner/vetting"
)

func init() { quickly = time.Minute }

// fixture is a real vault behind a real server, with the station "line" and the
// backend "readers", and the profile "label" for the NTAG 424 DNA.
type fixture struct {
	Station
	t       *testing.T
	vault   *vault.Vault
	dir     string
	backend *client.Client
	connect func(name string, role vault.Role) *client.Client
	// away makes the server answer as a proxy does whose vault is down.
	away atomic.Bool
	// requests counts them, and limited is how many more are refused as over the rate limit.
	requests, limited atomic.Int64

	mu       sync.Mutex
	warnings []string
	lines    []Line
	// given has the first key that each fake tag was given.
	given map[string]perm.Key
}

func newFixture(t *testing.T, keys int) *fixture {
	t.Parallel()
	f := &fixture{t: t, vault: testvault.New(t), dir: filepath.Join(t.TempDir(), "journal"), given: map[string]perm.Key{}}
	_, err := f.vault.Stock(t.Context(), vault.Local(), testbed.Screened(t, 1, keys), 0)
	f.must(err)
	_, err = f.vault.AddProfile(t.Context(), vault.Local(), batch.Profile{Name: "label", Chip: batch.ChipNTAG424, URL: "https://example.com/t?p={picc}&c={mac}"},
		func(n int) (*vetting.Screening, error) { return testbed.Screened(t, 2, n), nil })
	f.must(err)

	api := httpapi.New(f.vault, httpapi.Options{})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.requests.Add(1)
		if f.limited.Add(-1) >= 0 {
			w.WriteHeader(http.StatusTooManyRequests)
			return
		} else if f.away.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		api.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	id, err := age.GenerateX25519Identity()
	f.must(err)
	f.connect = func(name string, role vault.Role) *client.Client {
		token, err := f.vault.AddCaller(t.Context(), vault.Local(), vault.Grant{
			Name: name, Role: role, Recipient: id.Recipient().String(), Profiles: &[]string{"label"}, PrivateSlots: role == vault.Backend})
		f.must(err)
		return client.Remote(server.URL, token, nil)
	}
	f.backend = f.connect("readers", vault.Backend)
	f.Station = Station{
		Vault: f.connect("line", vault.Station), Receiver: client.Receiver{Signer: f.vault.Signer(), Identities: []age.Identity{id}},
		Stock: 10, MaxFailures: 3,
		Report: func(l Line) error {
			f.lines = append(f.lines, l)
			return nil
		},
		Warn: func(text string) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.warnings = append(f.warnings, text)
		},
	}
	return f
}

func (f *fixture) must(err error) {
	f.t.Helper()
	testbed.Must(f.t, err)
}

// work opens the journal, and does one job with an encoder.
func (f *fixture) work(job func(Station, context.Context) (Totals, error), e encoder.Encoder) error {
	f.t.Helper()
	j, _, err := journal.Open(f.dir, f.Receiver.Signer.String())
	f.must(err)
	defer j.Close()
	f.Journal, f.Encoder, f.lines = j, e, nil
	_, err = job(f.Station, f.t.Context())
	return err
}

// run presents fake tags. Each is written as its id, or as "id:torn" or "id:spoiled".
func (f *fixture) run(tags ...string) error { return f.work(Station.Program, f.belt(tags...)) }

func (f *fixture) belt(tags ...string) *belt {
	return &belt{next: func() (encoder.Tag, error) {
		if len(tags) == 0 {
			return nil, io.EOF
		}
		id, fate, _ := strings.Cut(tags[0], ":")
		tags = tags[1:]
		return &fakeTag{f, id, fate}, nil
	}}
}

func numbered(prefix string, n int) (tags []string) {
	for i := range n {
		tags = append(tags, fmt.Sprint(prefix, "-", i))
	}
	return tags
}

// wantResults compares the last run's results with a list that has spaces in it.
func (f *fixture) wantResults(want string) {
	f.t.Helper()
	var got []string
	for _, l := range f.lines {
		got = append(got, string(l.Result))
	}
	if strings.Join(got, " ") != want {
		f.t.Fatalf("got %+v, want %s", f.lines, want)
	}
}

func (f *fixture) wantError(err error, want string) {
	f.t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		f.t.Fatalf("got %v, want %q", err, want)
	}
}

func (f *fixture) warned(of string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return strings.Contains(strings.Join(f.warnings, "\n"), of)
}

func (f *fixture) wantWarning(of string) {
	f.t.Helper()
	if !f.warned(of) {
		f.t.Fatalf("got the warnings %q, want %q", f.warnings, of)
	}
}

func (f *fixture) history(tag string) vault.TagHistory {
	f.t.Helper()
	h, err := f.vault.Tag(f.t.Context(), vault.Local(), tag)
	f.must(err)
	return h
}

func (f *fixture) revoke(r vault.Revocation) {
	f.t.Helper()
	_, err := f.vault.Revoke(f.t.Context(), vault.Local(), r)
	f.must(err)
}

// live returns the keys that the readers have for each tag.
func (f *fixture) live() map[string][]perm.Key {
	f.t.Helper()
	_, export, err := f.backend.Export(f.t.Context(), f.Receiver, f.Kind.Profile, "")
	f.must(err)
	keys := map[string][]perm.Key{}
	for _, row := range export.Rows {
		if !row.Revoked {
			keys[row.TagID] = row.Keys
		}
	}
	return keys
}

// belt is an encoder made of a function.
type belt struct{ next func() (encoder.Tag, error) }

func (*belt) Accepts(*batch.Profile) error                { return nil }
func (b *belt) Next(context.Context) (encoder.Tag, error) { return b.next() }
func (*belt) Close() error                                { return nil }

// fakeTag fails the test if it is given another tag's key, or two different ones.
type fakeTag struct {
	f        *fixture
	id, fate string
}

func (t *fakeTag) ID() string    { return t.id }
func (*fakeTag) CheckNew() error { return nil }
func (*fakeTag) Refuse(string)   {}

func (t *fakeTag) Program(k encoder.Keys) (string, error) {
	bound, err := t.f.Journal.Lookup(t.id)
	if err != nil || bound.State != journal.Begun || bound.KeyID() != k.Row.ID {
		t.f.t.Errorf("%s got keys that the journal doesn't have for it: %+v, %v", t.id, bound, err)
	}
	for id, key := range t.f.given {
		if (id == bound.TagID) != (key == k.Row.Keys[0]) {
			t.f.t.Errorf("%s got new keys, or those of %s", t.id, id)
		}
	}
	t.f.given[bound.TagID] = k.Row.Keys[0]
	return "", t.outcome()
}

func (t *fakeTag) Reset(encoder.Keys) error {
	delete(t.f.given, t.id)
	return t.outcome()
}

func (t *fakeTag) outcome() error {
	switch t.fate {
	case "torn":
		return io.ErrUnexpectedEOF
	case "spoiled":
		return &encoder.Unfit{Reason: "it is broken"}
	}
	return nil
}
