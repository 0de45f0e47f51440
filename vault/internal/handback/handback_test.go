package handback_test

import (
	"testing"

	"provisioner/internal/sealing/envelope"
	"provisioner/perm"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

func TestAForgottenBatchIsKnownAgain(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 4)
	f.Stock(pool.Generated, k[:3]...)
	b := f.forget(nil, k[1], k[3])
	early := f.prepare(b)
	want := ledger.Batch{ID: b.id, Number: 1, Station: "a", Sequence: 7, RequestID: "order", Source: pool.Generated, Created: f.Now,
		Issued: 2, Unreported: 2, Manifest: b.sealed.Manifest}
	for range 2 {
		roomtest.WantEqual(t, "the batch", f.handBack(b), want)
		f.WantKeys(pool.KeyCounts{Available: 2, Issued: 2})
		f.WantLog("hold: "+f.Head.Timeline.Cause, "hand-back: batch "+b.id+": 2 keys from source generated")
	}
	late, err := f.apply(early)
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the batch from an earlier plan", late, want)
	roomtest.WantEqual(t, "its keys", f.keysOf(b.id), []perm.Key{k[1], k[3]})
	roomtest.WantEqual(t, "its own slots", f.Batch(b.id).OwnSlots, 0)
	roomtest.WantEqual(t, "the keys that are left", f.keysOf(f.Issue("a", "", 2).ID), []perm.Key{k[0], k[2]})
}

func TestARecoveryAccountsForABatchUnlessItsKeysWereAtRisk(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 4)
	f.Stock(pool.Generated, k[0])
	f.recover()
	f.handBack(f.forget(nil, k[0], k[1]))
	roomtest.WantEqual(t, "after retired and unknown keys", f.Head.Timeline.State, timeline.Reconciling)
	f.WantKeys(pool.KeyCounts{Issued: 2})

	f.Stock(pool.Generated, k[2], k[3])
	f.handBack(f.forget(nil, k[2], k[1]))
	roomtest.WantEqual(t, "after an available key and an issued one", f.Head.Timeline.State, timeline.Held)
}

func TestAKeyThatWasIssuedAgainStaysInItsLaterBatch(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 4)
	f.Stock(pool.Generated, k...)
	later := f.Issue("a", "", 2)
	got := f.handBack(f.forget(nil, k[2], k[1]))
	roomtest.WantEqual(t, "the revoked rows", [][]string{got.RevokedKeys, f.Batch(later.ID).RevokedKeys}, [][]string{{got.ID + "-2"}, {later.ID + "-2"}})
	roomtest.WantEqual(t, "the later batch's keys", f.keysOf(later.ID), k[:2])
	roomtest.WantEqual(t, "the first row's key", f.keysOf(got.ID)[0], k[2])
	f.WantKeys(pool.KeyCounts{Available: 1, Issued: 2, Revoked: 2})
}

func TestAWithdrawnKeyIsInNoOtherBatch(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 4)
	f.Stock(pool.Generated, k...)
	f.withdraw(k[0])
	f.withdraw(k[2])
	later := f.Issue("a", "", 1) // which passes over the first of the two
	got := f.handBack(f.forget(nil, k[0], k[2]))
	roomtest.WantEqual(t, "the revoked rows", got.Revoked, 0)
	roomtest.WantEqual(t, "the keys of both batches", [][]perm.Key{f.keysOf(got.ID), f.keysOf(later.ID)}, [][]perm.Key{{k[0], k[2]}, {k[1]}})
}

func TestEarlierRevocationsApply(t *testing.T) {
	f := newFixture(t)
	f.recover()
	b := f.forget(nil, roomtest.Keys(1, 2)...)
	f.Do(func(r stacktest.Rooms) error {
		return roomtest.ErrorOf(r.Batches.Revoke(ledger.Revocation{Key: b.id + "-2"}))
	})
	roomtest.WantEqual(t, "the revoked rows", f.handBack(b).RevokedKeys, []string{b.id + "-2"})
}

func TestARequestIDStaysWithTheBatchThatHasIt(t *testing.T) {
	f := newFixture(t)
	for _, key := range roomtest.Keys(1, 2) {
		f.handBack(f.forget(nil, key))
		roomtest.WantEqual(t, "the request's batch", stacktest.Get(f.Stack, func(r stacktest.Rooms) (int, error) { return ledger.RequestIDs.Need(r, "a/order") }), 1)
	}
}

func TestOnlyTheStationsOwnBatchWithItsKeyIsTaken(t *testing.T) {
	f, k := newFixture(t), roomtest.Keys(1, 1)
	b, other, foreign := f.forget(nil, k...), f.forget(nil, k...), newFixture(t).forget(nil, k...)
	short, err := envelope.Seal([]byte("short"), f.Keyring.Identity.Recipient())
	roomtest.Must(t, err)
	roomtest.WantError(t, roomtest.ErrorOf(f.tryPrepare(foreign)), refusal.ErrInvalid, "not signed by a signer that this vault knows")
	roomtest.WantError(t, roomtest.ErrorOf(f.tryPrepare(forgotten{sealed: b.sealed, fileKey: foreign.fileKey})), refusal.ErrInvalid, "present recipient")
	roomtest.WantError(t, roomtest.ErrorOf(f.tryPrepare(forgotten{sealed: b.sealed, fileKey: short})), refusal.ErrInvalid, "present recipient")
	roomtest.WantError(t, roomtest.ErrorOf(f.tryPrepare(forgotten{sealed: b.sealed, fileKey: other.fileKey})), refusal.ErrInvalid, "its key doesn't open it")
	f.Actor = "b"
	roomtest.WantError(t, roomtest.ErrorOf(f.tryPrepare(b)), refusal.ErrForbidden, "another station's")
}
