package pool

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"provisioner/internal/storage"
	"provisioner/vault/internal/roomtest"
)

var refilled = Lot{Source: Generated, Rest: Available, Refilled: true}

func (f *fixture) drop() (dropped bool) {
	f.t.Helper()
	f.do(func(p Pools) (err error) { dropped, err = p.DropRefilled(); return err })
	return dropped
}

func TestADropDeletesOnlyWhatARefillDrewAndNobodyKnows(t *testing.T) {
	f := newFixture(t)
	keys := slices.Concat(f.add(refilled, weak, 3, 2, 2), f.stock(Generated, 1))
	issued, _ := f.take(Generated, 1)
	f.withdraw(Revoked, keys[5])
	roomtest.WantEqual(t, "two drops", []bool{f.drop(), f.drop()}, []bool{true, false})

	f.wantKeys(KeyCounts{Available: 1, Retired: 5, Revoked: 1})
	roomtest.WantEqual(t, "what was deleted", f.head.Refills, refillRecord{Restarted: f.Now, Keys: 4, Lots: 1})
	roomtest.WantEqual(t, "the log", f.LastEntry(), "refill.drop: 5 keys retired, which were drawn before this server started")
	roomtest.WantEqual(t, "the sizes of the lots", []int{f.lot(1).Count, f.lot(2).Number, f.lot(3).Count}, []int{1, 0, 2})
	f.wantAt(issued, keys[0])
	f.do(func(p Pools) error {
		for i, want := range []bool{true, false, false, false, false, true, true, true} {
			known, err := p.Reader.Known(p.Keyring.Fingerprints(keys[i : i+1]))
			roomtest.Must(t, err)
			roomtest.WantEqual(t, fmt.Sprint("key ", i, " is known"), known[0], want)
		}
		roomtest.WantError(t, roomtest.ErrorOf(p.KeysOf([]Span{{1, 1, 1}})), storage.ErrDamaged, "shorter")
		roomtest.WantError(t, roomtest.ErrorOf(p.LotKeys(2)), storage.ErrDamaged, "missing")
		return nil
	})
}

func TestOneCommitDropsABoundedNumberOfLots(t *testing.T) {
	f := newFixture(t)
	f.add(refilled, weak, slices.Repeat([]int{1}, lotsPerDrop+1)...)
	f.drop()
	f.wantKeys(KeyCounts{Available: 1, Retired: lotsPerDrop})
}

func TestARestlessServerRefillsTwiceWhatWasAskedFor(t *testing.T) {
	f := newFixture(t)
	r := &f.process.Refill
	r.RestlessUntil.Store(f.Now.Unix() + 1)
	roomtest.WantEqual(t, "the least limit", r.Limit(f.Now), 1024)
	for source, count := range map[string]int{Generated: 600, "acme": 5000} {
		roomtest.WantEqual(t, "it is refused", f.refusalToTake(source, count) != nil, true)
	}
	roomtest.WantEqual(t, "the limit", r.Limit(f.Now), 1200)
	roomtest.WantEqual(t, "the limit later", r.Limit(f.Now.Add(time.Second)), 0)
}

func TestARequestWaitsOnlyForWhatTheRefillCanMend(t *testing.T) {
	f := newFixture(t)
	f.stock("acme", 1)
	r := &f.process.Refill
	r.Target.Store(10)
	short, tooLarge, supplied := f.refusalToTake(Generated, 10), f.refusalToTake(Generated, 11), f.refusalToTake("acme", 2)
	f.head.Alarm = "a key came twice"
	alarmed := f.refusalToTake(Generated, 10)

	// The bubble's clock moves only while everything waits.
	synctest.Test(t, func(t *testing.T) {
		ctx, start := t.Context(), time.Now()
		deadline := start.Add(RefillPatience)
		for _, err := range []error{nil, tooLarge, supplied, alarmed} {
			roomtest.WantEqual(t, fmt.Sprint("waiting after ", err), r.Await(ctx, err, nil, deadline), false)
		}
		cancelled, cancel := context.WithCancel(ctx)
		cancel()
		roomtest.WantEqual(t, "once cancelled", r.Await(cancelled, short, nil, deadline), false)
		roomtest.WantEqual(t, "after the deadline", r.Await(ctx, short, nil, start.Add(-time.Second)), false)

		first, second := r.Stocked(), r.Stocked()
		r.Announce()
		r.Announce()
		roomtest.WantEqual(t, "once stocked", r.Await(ctx, short, first, deadline) && r.Await(ctx, short, second, deadline), true)
		roomtest.WantEqual(t, "the wait so far", time.Since(start), 0)
		roomtest.WantEqual(t, "for another replica's keys", r.Await(ctx, short, r.Stocked(), deadline), true)
		roomtest.WantEqual(t, "the wait for those", time.Since(start), 250*time.Millisecond)
		roomtest.WantEqual(t, "and once more", r.Await(ctx, short, r.Stocked(), deadline), true)
	})
}
