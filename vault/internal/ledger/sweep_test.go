package ledger_test

import (
	"errors"
	"testing"

	"provisioner/internal/storage"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

func TestAStationIsRevokedInSteps(t *testing.T) {
	f := newFixture(t)
	f.Stock(pool.Generated, roomtest.Keys(3, 500)...)
	for range 501 {
		f.Issue("a", "", 1)
	}
	other := f.Issue("b", "", 1)
	sweeping := func() bool {
		return errors.Is(f.Try(func(r stacktest.Rooms) error { return r.Batches.RefuseWhileSweeping() }), access.Sweeping{Station: "a"})
	}
	f.revoke(ledger.Revocation{Station: "a"}, 500)
	roomtest.WantEqual(t, "unfinished after one step", sweeping(), true)
	for range 2 { // the second finds nothing left
		p := stacktest.Get(f.Stack, func(r stacktest.Rooms) (ledger.Progress, error) { return r.Batches.Sweep("a").Step() })
		roomtest.WantEqual(t, "the rows", p.Rows, 501)
		roomtest.WantEqual(t, "unfinished", sweeping(), false)
	}
	f.WantLog("revoke: station a, not finished, 500 newly revoked", "revoke: station a, finished with 501 in all, 1 newly revoked")
	f.wantRows(other, rows{unreported: 1})

	f.Issue("a", "", 2)
	f.revoke(ledger.Revocation{Station: "a"}, 2) // in one step, since it starts where the last ended
}

func TestACallerThatIsHeldUpByNoSweepIsDamage(t *testing.T) {
	f := newFixture(t)
	check := func(r stacktest.Rooms) error { return r.Batches.CheckSweeps() }
	f.Do(check)
	f.Do(func(r stacktest.Rooms) error {
		a, err := r.Callers.Get("a")
		a.Sweeping = true
		access.Records.Put(r, "a", a)
		return err
	})
	roomtest.WantError(t, f.Try(check), storage.ErrDamaged, "caller a")
}
