package postgres

import (
	"errors"
	"math"
	"testing"
	"time"

	"provisioner/internal/storage"
	"provisioner/internal/testing/testbed"
)

// These tests change the limits, and so don't run in parallel with others.

func setLimit(t *testing.T, limit *time.Duration, to time.Duration) {
	before := *limit
	*limit = to
	t.Cleanup(func() { *limit = before })
}

// twoReplicas has one store with a direct link, and one whose link can freeze.
type twoReplicas struct {
	direct, linked storage.Store
	linkedAt       storage.Location
	link           *testbed.Proxy
}

func newTwoReplicas(t *testing.T, server *testbed.Postgres) (r twoReplicas) {
	db := server.NewDatabase(t)
	at, err := Parse(db.URL("provisioner"))
	testbed.Must(t, err)
	r.direct = testbed.CreateStore(t, at)
	db, r.link = db.BehindProxy()
	// In this mode, which is used behind a pooler, a statement is several messages.
	// The server's own timeouts don't run between them.
	r.linkedAt, err = Parse(db.URL("provisioner") + "&default_query_exec_mode=cache_describe")
	testbed.Must(t, err)
	r.linked, err = r.linkedAt.Open(t.Context())
	testbed.Must(t, err)
	t.Cleanup(func() {
		r.link.Reset()
		r.linked.Close()
	})
	return r
}

// freezeWithLock has the linked replica take the lock, write a record and run
// freeze. It returns a function that ends the freeze, and gives the update's error.
func (r twoReplicas) freezeWithLock(t *testing.T, freeze func(storage.Writer) error) (end func() error) {
	locked, result := make(chan struct{}), make(chan error, 1)
	go func() {
		result <- r.linked.Update(t.Context(), func(w storage.Writer) error {
			err := w.Write([]storage.Record{{Collection: "t", Key: "frozen", Value: []byte("1")}})
			close(locked)
			return errors.Join(err, freeze(w))
		})
	}()
	select {
	case <-locked:
	case err := <-result:
		t.Fatalf("the update did not begin: %v", err)
	}
	return func() error {
		r.link.Reset()
		return <-result
	}
}

func TestPostgresBoundsItsWaits(t *testing.T) {
	server := testbed.StartPostgres(t)
	for name, test := range map[string]func(*testing.T, *testbed.Postgres){
		"a frozen replica is cut off":          testFrozenReplica,
		"the others are not ready meanwhile":   testNotReady,
		"a silent connection ends in an error": testSilentConnection,
	} {
		t.Run(name, func(t *testing.T) { test(t, server) })
	}
}

func testFrozenReplica(t *testing.T, server *testbed.Postgres) {
	setLimit(t, &freezeLimit, 4*time.Second)                                                // a busy machine can take a second to encode the large record
	large := storage.Record{Collection: "files", Key: "large", Value: make([]byte, 16<<20)} // more than the sockets' buffers hold
	for name, freeze := range map[string]func(*testbed.Proxy, storage.Writer) error{
		"between statements": func(link *testbed.Proxy, _ storage.Writer) error {
			link.FreezeAfter(0, 0)
			return nil
		},
		"while it receives": func(link *testbed.Proxy, w storage.Writer) error {
			link.FreezeAfter(math.MaxInt, 64<<10)
			_, err := w.Get(large.Collection, large.Key)
			return err
		},
		"while it sends": func(link *testbed.Proxy, w storage.Writer) error {
			link.FreezeAfter(64<<10, math.MaxInt)
			return w.Write([]storage.Record{large})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newTwoReplicas(t, server)
			testbed.Put(t, r.direct, large)
			end := r.freezeWithLock(t, func(w storage.Writer) error { return freeze(r.link, w) })
			testbed.Put(t, r.direct, storage.Record{Collection: "t", Key: "other", Value: []byte("2")})
			testbed.Must(t, r.direct.Ready(t.Context()))
			if err := end(); !errors.Is(err, storage.ErrUnavailable) {
				t.Errorf("the frozen update gave %v", err)
			}
			if got := testbed.Scan(t, r.linked, "", "\xff", 9); got != "other=2 " {
				t.Errorf("the store has %q", got)
			}
		})
	}
}

func testNotReady(t *testing.T, server *testbed.Postgres) {
	setLimit(t, &freezeLimit, time.Hour)
	r := newTwoReplicas(t, server)
	end := r.freezeWithLock(t, func(storage.Writer) error {
		r.link.FreezeAfter(0, 0)
		return nil
	})
	if err := r.direct.Ready(t.Context()); !errors.Is(err, storage.ErrUnavailable) {
		t.Errorf("got %v", err)
	}
	if got := testbed.Scan(t, r.direct, "", "\xff", 9); got != "" {
		t.Errorf("a reader saw %q", got)
	}
	if end() == nil {
		t.Error("the frozen update succeeded")
	}
	testbed.Put(t, r.direct, storage.Record{Collection: "t", Key: "other", Value: []byte("2")})
	testbed.Must(t, r.direct.Ready(t.Context()))
}

func testSilentConnection(t *testing.T, server *testbed.Postgres) {
	r, usual := newTwoReplicas(t, server), statementLimit
	setLimit(t, &statementLimit, 200*time.Millisecond)
	r.link.FreezeAfter(0, 0)
	read := func(r storage.Reader) error {
		_, err := r.Get("t", "a")
		return err
	}
	_, openErr := r.linkedAt.Open(t.Context())
	for what, err := range map[string]error{
		"Open": openErr, "Peek": r.linked.Peek(t.Context(), read), "View": r.linked.View(t.Context(), read),
		"Update": r.linked.Update(t.Context(), func(storage.Writer) error { return nil }), "Ready": r.linked.Ready(t.Context()),
	} {
		if !errors.Is(err, storage.ErrUnavailable) {
			t.Errorf("%s gave %v", what, err)
		}
	}
	statementLimit = usual
	r.link.Reset()
	testbed.Put(t, r.linked, storage.Record{Collection: "t", Key: "a", Value: []byte("1")})
}
