package vault

import (
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/mishap"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
)

var refiller = Caller{Grant: Grant{Name: permissions.Refill}}

func (f *fixture) refillWith(n int) []perm.Key {
	f.t.Helper()
	f.seed++
	s := testbed.Screened(f.t, f.seed, n)
	surely(f.Stock(f.t.Context(), refiller, s, 0))
	return s.Accepted()
}

func (f *fixture) restartServer(r Refill) {
	f.t.Helper()
	f.reopen()
	f.must(f.BeginRefill(f.t.Context(), r))
}

func testRefilledKeysEndWithTheirServer(f *fixture) {
	a := f.station("a")
	f.refillWith(10)
	b, issued := f.pull(a, "1", 3)
	f.refillWith(20)
	surely(f.Block(f.t.Context(), Local(), "leaked", f.refillWith(4)[:1]))
	generated := f.stock(5)

	f.restartServer(Refill{KeepPool: true})
	f.wantKeys(KeyCounts{Available: 35, Issued: 3, Revoked: 1})
	f.restartServer(Refill{})
	f.wantKeys(KeyCounts{Available: 5, Issued: 3, Revoked: 1, Retired: 30})
	wantEqual(f, "the keys that are stored", surely(f.Check(f.t.Context())).Keys, 3+4+5)
	_, left := f.pull(a, "2", 5)
	wantEqual(f, "the keys that are left", left, generated)

	f.must(f.report(a, b, programmed(b, 3, "T3")))
	if rows, _ := f.export(f.grant(Grant{Name: "reader", Role: Backend}), ""); !strings.Contains(rows, issued[2].Reveal()) {
		f.t.Error("a key that was issued from a dropped lot is lost")
	}
	f.refillWith(2)
	wantEqual(f, "the server's own keys", f.status().Keys.Available, 2)
}

func TestASecondReplicaKeepsThePoolOfARunningOne(t *testing.T) {
	f := beforeFailover(t)
	f.must(f.BeginRefill(t.Context(), Refill{}))
	f.refillWith(10)
	f.must(f.second.BeginRefill(t.Context(), Refill{}))
	wantEqual(f.fixture, "retired", f.status().Keys.Retired, 0)
}

func TestAReplicaThatOutlivesItsDatabaseServerDropsThePool(t *testing.T) {
	t.Parallel()
	server := testbed.StartPostgres(t)
	retired := map[*fixture]int{}
	for keep, want := range map[bool]int{false: 9, true: 0} {
		f := newFixture(t, func() Location { return Location{Dir: t.TempDir(), Store: server.NewStore()} })
		f.must(f.BeginRefill(t.Context(), Refill{KeepPool: keep}))
		f.refillWith(10)
		f.stock(1)
		f.pull(f.station("a"), "1", 1)
		retired[f] = want
	}
	server.Crash()
	server.Start()
	for f, want := range retired {
		for tries := 0; errOf(f.AddCaller(t.Context(), Local(), Grant{Name: "b", Role: Auditor})) != nil && tries < 20; tries++ {
			t.Log("a connection was from before the restart")
		}
		wantEqual(f, "retired", f.status().Keys.Retired, want)
	}
}

func TestARestartLoopFillsNoDisk(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	var sizes []int
	for range 12 {
		f.restartServer(Refill{})
		f.refillWith(2 * keyring.LotSize)
		sizes = append(sizes, len(f.database()))
	}
	if sizes[len(sizes)-1] > sizes[3]*5/4 {
		t.Errorf("the database grew: %v", sizes)
	}
}

func TestDroppedKeysAreReplayedAndARestartLoopSparesTheArchive(t *testing.T) {
	a := withArchive(t)
	for _, want := range []int{0, 0, 1024} {
		a.restartServer(Refill{})
		wantEqual(a.fixture, "the refill's limit", a.status().RefillLimit, want)
		a.refillWith(10)
	}
	a.refused(a.line, Request{ID: "1", Count: 3000}, ErrPoolShort)
	wantEqual(a.fixture, "the limit once a station has asked", a.status().RefillLimit, 6000)
	a.wait(pool.RestlessFor + time.Second)
	wantEqual(a.fixture, "the limit after a while", a.status().RefillLimit, 0)
	a.restoreWhole(nil)
	a.check()
}

func TestKeysThatCannotBeDroppedAtTheStartAreDroppedBeforeAnyIsIssued(t *testing.T) {
	a := withArchive(t)
	a.refillWith(10)
	mount := a.unmount()
	a.restartServer(Refill{})
	mount()
	a.refused(a.line, Request{ID: "1", Count: 101}, ErrPoolShort)
}

func TestARequestWaitsOnlyForARefillThatCanMeetIt(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		f := inBolt(t)
		a := f.station("a")
		f.must(f.BeginRefill(t.Context(), Refill{Target: 10}))
		time.AfterFunc(3*time.Second, func() { f.refillWith(10) })
		began := time.Now()
		f.refused(a, Request{ID: "1", Count: 11}, ErrPoolShort)
		wantEqual(f, "the wait for more than the target", time.Since(began), 0)
		f.pull(a, "1", 10)
		f.refused(a, Request{ID: "2", Count: 1}, ErrPoolShort)
	})
}

// It sets the process's hook, so it runs alone.
func TestNoRequestWaitsForARefillOnAFullDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := inBolt(t)
		a := f.station("a")
		f.must(f.BeginRefill(t.Context(), Refill{Target: 10}))
		mishap.Set(func(string, mishap.Moment) error { return syscall.ENOSPC })
		defer mishap.Set(nil)
		f.is(f.tryStock(), ErrUnavailable)
		mishap.Set(nil)
		began := time.Now()
		f.refused(a, Request{ID: "1", Count: 1}, syscall.ENOSPC)
		wantEqual(f, "the wait", time.Since(began), 0)
		f.refused(a, Request{ID: "1", Count: 11}, ErrPoolShort)
		f.refillWith(1)
		f.refused(a, Request{ID: "1", Count: 2}, ErrPoolShort)
	})
}
