package handback_test

import (
	"testing"

	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

func TestAPlanGoesStale(t *testing.T) {
	k := roomtest.Keys(1, 7)
	for name, meanwhile := range map[string]func(fixture){
		"a key of the lot is issued":    func(f fixture) { f.Issue("a", "", 1) },
		"a key of the lot is withdrawn": func(f fixture) { f.withdraw(k[0]) },
		"the lot is retired":            fixture.recover,
		"another key leaves the lot":    func(f fixture) { f.handBack(f.forget(nil, k[2])) },
		"an unknown key arrives":        func(f fixture) { f.Stock("acme", k[4]) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.Stock(pool.Generated, k[:3]...)
			b := f.forget(nil, k[1], k[4])
			plan := f.prepare(b)
			meanwhile(f)
			roomtest.WantError(t, roomtest.ErrorOf(f.apply(plan)), refusal.ErrStale, "")
			roomtest.WantEqual(t, "the keys, after a new plan", f.keysOf(f.handBack(b).ID), []perm.Key{k[1], k[4]})
		})
	}
}

// A stand-in changes a lot's file, and nothing in its record.
func TestAPlanGoesStaleWhenItsLotGetsAStandIn(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 3)
	f.Stock(pool.Generated, k...)
	f.withdraw(k[0])
	f.withdraw(k[1])
	f.Issue("a", "", 1)
	b := f.forget(nil, k[1])
	plan := f.prepare(b)
	f.handBack(f.forget(nil, k[0]))
	roomtest.WantError(t, roomtest.ErrorOf(f.apply(plan)), refusal.ErrStale, "")
	f.handBack(b)
}

func TestAPlanGoesStaleWhenItsProfileOrItsBatchIsGone(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 5)
	known := f.forget(&stacktest.Door, k[1], k[0], k[2])
	f.handBack(known)
	ofBatch, ofProfile := f.prepare(known), f.prepare(f.forget(&stacktest.Door, k[3], k[0], k[4]))
	f.Do(func(r stacktest.Rooms) error { ledger.BatchIDs.Remove(r, known.id); return nil })
	roomtest.WantError(t, roomtest.ErrorOf(f.apply(ofBatch)), refusal.ErrStale, "")
	f.Do(func(r stacktest.Rooms) error { profile.Records.Remove(r, "door"); return nil })
	roomtest.WantError(t, roomtest.ErrorOf(f.apply(ofProfile)), refusal.ErrStale, "")
}

func TestAPlanDoesNotDependOnALotThatNoKeyLeaves(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 2)
	f.Stock(pool.Generated, k...)
	f.Issue("a", "", 1)
	plan := f.prepare(f.forget(nil, k[0]))
	f.Issue("a", "", 1)
	got, err := f.apply(plan)
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the revoked rows", got.Revoked, 1)
}
