package station

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync/atomic"
	"testing"

	"filippo.io/age"

	"provisioner/httpapi"
	"provisioner/internal/api/client"
	"provisioner/internal/station/carry"
	"provisioner/internal/station/journal"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault"
)

// carried is a line without a network, its carrier, and a vault that can be restored.
type carried struct {
	*fixture
	operator, identity *age.X25519Identity
	api                atomic.Pointer[http.Handler]
	url                string
	carrier            *client.Client
	// empty is a backup from before the vault had keys.
	empty []byte
}

func newCarried(t *testing.T) *carried {
	t.Parallel()
	c := &carried{fixture: &fixture{t: t, dir: filepath.Join(t.TempDir(), "journal"), given: map[string]perm.Key{}}}
	c.operator, c.identity = c.newIdentity(), c.newIdentity()
	at := vault.Location{Dir: t.TempDir()}
	c.must(vault.Create(t.Context(), at, vault.Holders{Identities: []age.Identity{c.operator}, Recipient: c.operator.Recipient()}))
	c.serve(at)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*c.api.Load()).ServeHTTP(w, r) }))
	t.Cleanup(server.Close)
	c.url = server.URL
	c.carrier = c.addStation("line", c.identity)
	c.Station = Station{
		Receiver: client.Receiver{Signer: c.vault.Signer(), Identities: []age.Identity{c.identity}}, Stock: 10, MaxFailures: 3,
		Report: func(Line) error { return nil },
		Warn:   func(text string) { c.warnings = append(c.warnings, text) },
	}
	c.empty = c.backUp()
	c.addKeys()
	return c
}

func (c *carried) newIdentity() *age.X25519Identity {
	id, err := age.GenerateX25519Identity()
	c.must(err)
	return id
}

func (c *carried) serve(at vault.Location) {
	v, err := vault.Open(c.t.Context(), at, c.operator)
	c.must(err)
	c.t.Cleanup(func() { c.must(v.Close()) })
	c.vault = v
	c.api.Store(new(http.Handler(httpapi.New(v, httpapi.Options{}))))
}

func (c *carried) addStation(name string, id *age.X25519Identity) *client.Client {
	token, err := c.vault.AddCaller(c.t.Context(), vault.Local(), vault.Grant{Name: name, Role: vault.Station, Recipient: id.Recipient().String()})
	c.must(err)
	return client.Remote(c.url, token, nil)
}

// addKeys adds the same keys each time.
func (c *carried) addKeys() {
	_, err := c.vault.Stock(c.t.Context(), vault.Local(), testbed.Screened(c.t, 1, 12), 0)
	c.must(err)
}

func (c *carried) backUp() []byte {
	var file bytes.Buffer
	c.must(c.vault.Backup(c.t.Context(), vault.Local(), &file))
	return file.Bytes()
}

func (c *carried) restore(backup []byte) {
	at := vault.Location{Dir: c.t.TempDir()}
	_, err := vault.Restore(c.t.Context(), at, bytes.NewReader(backup), c.operator)
	c.must(err)
	c.serve(at)
}

// atCounter opens the journal for work that verifies no batch.
func (c *carried) atCounter(do func(Counter)) {
	j, _, err := journal.Open(c.dir, "")
	c.must(err)
	defer j.Close()
	do(Counter{Journal: j, Identities: c.Receiver.Identities, Warn: c.Warn})
}

func (c *carried) order(rows int) (o carry.Order) {
	c.atCounter(func(at Counter) {
		var err error
		o, err = at.Order(journal.Kind{}, rows, c.identity.Recipient().String())
		c.must(err)
	})
	return o
}

func (c *carried) fetch(o carry.Order) []byte {
	c.t.Helper()
	file, _, err := carry.Fetch(c.t.Context(), c.carrier, c.Receiver.Signer, o)
	c.must(err)
	return file
}

func (c *carried) open(file []byte) carry.Lot {
	lot, err := carry.OpenLot(file, c.identity)
	c.must(err)
	return lot
}

// altered returns a lot's file with a change.
func (c *carried) altered(file []byte, change func(*carry.Lot)) []byte {
	lot := c.open(file)
	change(&lot)
	file, err := carry.Encode(lot)
	c.must(err)
	return file
}

// loaded is what came of loading a lot.
type loaded struct {
	batch             string
	added, distrusted int
}

func (c *carried) tryLoad(file []byte) (loaded, error) {
	lot, err := VerifyLot(file, c.Receiver)
	if err != nil {
		return loaded{}, err
	}
	j, _, err := lot.OpenJournal(c.dir)
	if err != nil {
		return loaded{}, err
	}
	defer j.Close()
	c.Receiver.Signer = lot.Signer
	added, _, err := Counter{Journal: j, Identities: c.Receiver.Identities, Warn: c.Warn}.Load(lot)
	return loaded{lot.Manifest.ID, added, j.Distrusted()}, err
}

func (c *carried) load(file []byte, wantAdded int) loaded {
	c.t.Helper()
	l, err := c.tryLoad(file)
	c.must(err)
	c.want("rows added", l.added, wantAdded)
	return l
}

// supply orders, fetches and loads some rows. Their order can be fetched again for news.
func (c *carried) supply(rows int) (o carry.Order, batchID string) {
	c.t.Helper()
	o = c.order(rows)
	return o, c.load(c.fetch(o), rows).batch
}

func (c *carried) receipts() (r carry.Report) {
	c.t.Helper()
	c.atCounter(func(at Counter) {
		var err error
		r, err = at.Report(false)
		c.must(err)
	})
	return r
}

// deliver takes a report through its file to the vault.
func (c *carried) deliver(r carry.Report) carry.Outcome {
	c.t.Helper()
	file, err := carry.Encode(r)
	c.must(err)
	r, err = carry.Decode[carry.Report](file)
	c.must(err)
	o, err := carry.Deliver(c.t.Context(), c.carrier, r)
	c.must(err)
	return o
}

func (c *carried) want(what string, got, want int) {
	c.t.Helper()
	if got != want {
		c.t.Fatalf("%s: got %d, want %d", what, got, want)
	}
}

func (c *carried) wantStock(want int) {
	c.t.Helper()
	var rows int
	c.atCounter(func(at Counter) { rows, _ = at.Journal.Left(journal.Kind{}) })
	c.want("rows in stock", rows, want)
}
