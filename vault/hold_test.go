package vault

import (
	"strings"
	"testing"
	"time"

	"provisioner/vault/internal/highwater"
)

func testHold(f *fixture) {
	ctx, lastChange := f.t.Context(), time.Date(2020, 5, 1, 12, 0, 0, 0, time.UTC)
	f.clock = func() time.Time { return lastChange }
	f.stock(5)
	f.deliver(Delivery{Source: "acme", Keys: f.soundKeys(3)})
	a, backend := f.station("a"), f.grant(Grant{Name: "readers", Role: Backend})
	b, keys := f.pull(a, "1", 2)
	f.tearMark()

	f.refused(a, Request{ID: "2", Count: 1}, ErrHeld)
	f.refused(a, Request{ID: "2", Count: 1, Source: "acme"}, ErrHeld)
	f.is(errOf(f.Export(ctx, backend, "")), ErrHeld)
	f.is(f.tryStock(), ErrHeld)
	for _, d := range []Delivery{{}, {InUse: true}, {DryRun: true}} {
		d.Source, d.Keys = "acme", f.soundKeys(1)
		f.is(errOf(f.tryImport(d)), ErrHeld)
	}
	f.says(errOf(f.Reconcile(ctx, Local(), true)), ErrHeld, "provisioner recover")
	r := f.reconciled(Local(), false)
	if !r.Held || !r.LastChange.Equal(lastChange) || !strings.Contains(r.Cause, "high-water mark") || len(r.Review) != 2 {
		f.t.Errorf("got %+v", r)
	}
	checked, err := f.Check(ctx)
	f.must(err)
	if !strings.Contains(checked.Hold, "provisioner recover") || checked.Withheld != "" {
		f.t.Errorf("the check says %+v", checked)
	}

	// A station can finish the batch that it has.
	f.must(f.Ready(ctx))
	_, again := f.pull(a, "1", 2)
	wantEqual(f, "the batch fetched again", again, keys)
	f.must(f.report(a, b, programmed(b, 1, "T1")))
	f.wantKeys(KeyCounts{Available: 6, Issued: 1, Programmed: 1})

	f.changeOperator()
	f.is(f.status().Hold, ErrHeld)
	n, err := f.Recover(ctx, Local())
	f.must(err)
	wantEqual(f, "retired, since nothing shows that the supplier's keys left", n, 3)
	f.must(f.status().Hold)
	f.is(errOf(f.Export(ctx, backend, "")), ErrWithheld)
}

func TestAReaderThatNoticesARollbackStoresTheHold(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.must(f.witness.Mark.Raise(highwater.Position{Commit: f.witness.Mark.State().Commit + 5}, time.Now(), false))
	f.is(f.status().Hold, ErrHeld)
	f.is(errOf(f.twin().Stock(t.Context(), Local(), f.screenedUnder(lenient(1), 1), 0)), ErrHeld)
}
