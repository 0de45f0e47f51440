package vault

import (
	"errors"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/vetting"
)

// replicated is a vault with two replicas, 30 generated keys and some of a supplier's.
type replicated struct {
	*fixture
	second   *fixture
	primary  *testbed.Postgres
	line     Caller
	reader   Caller
	delivery Delivery
	supplied int
}

func beforeFailover(t *testing.T) *replicated {
	t.Parallel()
	f := &replicated{primary: testbed.StartPostgres(t)}
	url := f.primary.NewStore()
	f.fixture = newFixture(t, func() Location { return Location{Dir: t.TempDir(), Store: url} })
	f.stock(30)
	f.line, f.reader = f.station("line"), f.grant(Grant{Name: "reader", Role: Backend})
	f.delivery = Delivery{Source: "acme", Policy: testbed.QuickPolicy(), Keys: testbed.Keys(99, 20)}
	imported, err := f.Import(t.Context(), Local(), f.delivery, vetting.Options{})
	f.must(err)
	f.supplied, f.second = imported.Stored, f.replica()
	return f
}

func (f *replicated) replica() *fixture {
	other := *f.fixture
	other.at = f.newPlace()
	other.open()
	f.t.Cleanup(func() { other.Close() })
	return &other
}

// promote fails over, and lets each replica find that its connections are gone.
func (f *replicated) promote(standby *testbed.Postgres) {
	f.primary.Crash()
	for _, r := range []*fixture{f.fixture, f.second} {
		r.refused(f.line, Request{ID: "down", Count: 1}, ErrUnavailable)
	}
	standby.TakeOver(f.primary)
	f.primary = standby
}

func (f *replicated) stoppedStandby() *testbed.Postgres {
	standby := f.primary.Standby()
	standby.Crash()
	return standby
}

func TestAFailoverToASynchronousStandbyNeedsNoCommand(t *testing.T) {
	f := beforeFailover(t)
	standby := f.primary.Standby()
	f.primary.Set("synchronous_standby_names", "*")
	_, first := f.pull(f.line, "1", 10)
	f.second.status()
	standby.Crash()
	f.promote(standby)

	f.second.refused(f.line, Request{ID: "2", Count: 10}, ErrPoolShort)
	f.wantKeys(KeyCounts{Available: f.supplied, Issued: 10, Retired: 20})
	f.stock(10)
	_, second := f.pull(f.line, "2", 10)
	disjoint(t, first, second)
	_, err := f.ExportFor(t.Context(), f.reader, ExportRequest{})
	f.must(err)

	fromSupplier := Request{ID: "3", Count: f.supplied, Source: "acme"}
	f.refused(f.line, fromSupplier, ErrWithheld)
	_, err = f.Import(t.Context(), Local(), f.delivery, vetting.Options{})
	f.is(err, ErrWithheld)
	if s := f.status(); s.Failovers != 1 || s.Hold != nil || s.Withheld == nil {
		t.Errorf("got %+v", s)
	}
	if r, err := f.Reconcile(t.Context(), Local(), true); err != nil || !r.Failover {
		t.Fatalf("got %+v, %v", r, err)
	}
	_, _, err = f.tryPull(f.line, fromSupplier)
	f.must(err)
	f.check()
}

// The replica that acknowledged the removal is gone, or has only run a command.
func TestExportsWaitAfterAFailoverThatMayHaveLostARemoval(t *testing.T) {
	for name, want := range map[string]error{"by another replica": ErrWithheld, "by a command beside the server": ErrHeld} {
		t.Run(name, func(t *testing.T) {
			f := beforeFailover(t)
			admin, lagging := f.grant(Grant{Name: "root", Role: Admin}), f.stoppedStandby()
			remover := f.second.Vault
			if errors.Is(want, ErrHeld) {
				remover = surely(Open(t.Context(), f.at, f.operator))
				defer remover.Close()
			}
			surely(remover.RevokeToken(t.Context(), Local(), "reader"))
			f.promote(lagging)
			f.is(errOf(f.ExportFor(t.Context(), f.reader, ExportRequest{})), want)
			f.is(errOf(f.Reconcile(t.Context(), admin, true)), ErrWithheld)
		})
	}
}

func TestAReplicaDisputesThatAFailoverWasSynchronous(t *testing.T) {
	f := beforeFailover(t)
	standby := f.primary.Standby()
	f.primary.Set("synchronous_standby_names", "*")
	f.stock(1)
	// The standby dies, and the primary is told to go on without it.
	standby.Crash()
	f.primary.Set("synchronous_standby_names", "")
	surely(f.replica().RevokeToken(t.Context(), Local(), "reader"))
	f.second.status()
	f.promote(standby)
	if !f.reconciled(Local(), false).Intact {
		t.Fatal("the first replica can't know better")
	}
	f.second.status()
	f.is(errOf(f.ExportFor(t.Context(), f.reader, ExportRequest{})), ErrWithheld)
}

func TestAReplicaThatSawALostCommitHoldsTheVault(t *testing.T) {
	f := beforeFailover(t)
	lagging := f.stoppedStandby()
	_, first := f.pull(f.line, "1", 10)
	f.promote(lagging)

	// The second replica knows of no loss, and passes the first one's commit number.
	f.second.seed = 50
	f.second.stock(10)
	_, second := f.second.pull(f.line, "2", 5)
	f.second.refused(f.line, Request{ID: "3", Count: 1, Source: "acme"}, ErrWithheld)
	disjoint(t, first, second)

	f.refused(f.line, Request{ID: "4", Count: 1}, ErrHeld)
	f.second.refused(f.line, Request{ID: "4", Count: 1}, ErrHeld)
	if n, err := f.Recover(t.Context(), Local()); n != 5+f.supplied || err != nil {
		t.Fatalf("retired %d keys, %v", n, err)
	}
	f.check()
}

func TestAPointInTimeRecovery(t *testing.T) {
	f := beforeFailover(t)
	admin, recoverTo := f.grant(Grant{Name: "root", Role: Admin}), f.primary.BaseBackup()
	f.pull(f.line, "1", 5)
	f.primary.Exec("SELECT pg_create_restore_point('then')")
	_, lost := f.pull(f.line, "2", 10)
	for _, name := range []string{"reader", "root"} {
		_, err := f.RevokeToken(t.Context(), Local(), name)
		f.must(err)
	}
	f.must(f.Close())
	recoverTo("then")

	// A new replica has no mark. It keeps the line going, and trusts no old token.
	fresh := f.replica()
	fresh.wantKeys(KeyCounts{Available: f.supplied, Issued: 5, Retired: 25})
	fresh.stock(10)
	_, again := fresh.pull(f.line, "2", 10)
	disjoint(t, lost, again)
	_, err := fresh.ExportFor(t.Context(), f.reader, ExportRequest{})
	f.is(err, ErrWithheld)
	_, err = fresh.Reconcile(t.Context(), admin, true)
	f.is(err, ErrWithheld)

	f.open()
	f.refused(f.line, Request{ID: "3", Count: 1}, ErrHeld)
	f.check()
}
