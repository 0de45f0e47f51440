package vault

import (
	"context"
	"errors"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/testing/testbed"
)

// A commit that the standby lacks is visible on the primary. A repeated request
// finds it there, and must still not be told that all is well.
func TestNothingIsAcknowledgedWithoutTheSynchronousStandby(t *testing.T) {
	t.Parallel()
	primary := testbed.StartPostgres(t)
	url := primary.NewStore()
	f := newFixture(t, func() Location { return Location{Dir: t.TempDir(), Store: url} })
	f.stock(30)
	station, leaver := f.station("a"), f.station("leaver")
	b, _ := f.pull(station, "1", 10)
	changes := map[string]func(context.Context) error{
		"Issue": func(ctx context.Context) error { return simErr(f.Issue(ctx, station, Request{ID: "2", Count: 5})) },
		"Report": func(ctx context.Context) error {
			return simErr(f.Report(ctx, station, b.ID, []Receipt{{KeyID: batch.KeyID(b.ID, 1), Status: Programmed, TagID: "T1"}}))
		},
		"Revoke": func(ctx context.Context) error {
			return simErr(f.Revoke(ctx, Local(), Revocation{Key: batch.KeyID(b.ID, 2)}))
		},
		"RevokeToken": func(ctx context.Context) error { return simErr(f.RevokeToken(ctx, Local(), leaver.Name)) },
	}
	wantAllOnce := func(retired int) {
		t.Helper()
		f.wantKeys(KeyCounts{Available: 15 - retired, Retired: retired, Issued: 13, Programmed: 1, Revoked: 1})
		f.is(simErr(f.Batches(t.Context(), leaver, BatchFilter{Limit: 1})), ErrUnauthenticated)
	}

	standby := primary.Standby()
	primary.Set("synchronous_standby_names", "*")
	primary.Await("SELECT count(*) = 1 FROM pg_stat_replication WHERE sync_state = 'sync'")
	standby.Crash()
	for name, change := range changes {
		for attempt := range 2 {
			if err := pgWithWaitCancelled(t, primary, change); !errors.Is(err, ErrUnavailable) {
				t.Errorf("%s, attempt %d, with the wait cancelled on the server: %v", name, attempt+1, err)
			}
		}
	}
	wantAllOnce(0)
	for name, change := range changes {
		impatient, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		if change(impatient) == nil {
			t.Errorf("%s succeeded for a client that gives up", name)
		}
		cancel()
	}

	standby.Start()
	for _, change := range changes {
		f.must(change(t.Context()))
	}
	primary.Crash()
	standby.Crash()
	standby.TakeOver(primary)
	wantAllOnce(15)
	f.check()
}

// pgWithWaitCancelled runs a change while an admin cancels every wait for the standby.
func pgWithWaitCancelled(t *testing.T, primary *testbed.Postgres, change func(context.Context) error) error {
	result := make(chan error, 1)
	go func() { result <- change(t.Context()) }()
	for {
		select {
		case err := <-result:
			return err
		case <-time.After(20 * time.Millisecond):
			primary.Exec("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'")
		}
	}
}
