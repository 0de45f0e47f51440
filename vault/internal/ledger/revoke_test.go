package ledger_test

import (
	"errors"
	"testing"
	"time"

	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

func TestRevocationsCountOnlyWhatIsNew(t *testing.T) {
	f := newFixture(t)
	one, two, three, other := f.Issue("a", "", 3), f.Issue("a", "", 2), f.Issue("a", "", 4), f.Issue("b", "", 1)
	f.report(one, programmed(one, 1, "A1"), receipt(one, 2, receipts.Spoiled, ""))
	for _, c := range []struct {
		what  ledger.Revocation
		rows  int
		entry string
	}{
		{ledger.Revocation{Key: id(one, 1), Reason: "lost"}, 1, "key " + id(one, 1) + ", 1 newly revoked: lost"},
		{ledger.Revocation{Batch: one.ID, Reason: stacktest.Token}, 2, "batch " + one.ID + ", 2 newly revoked: [redacted]"},
		{ledger.Revocation{Station: "a"}, 6, "station a, 6 newly revoked"},
		{ledger.Revocation{Pool: pool.Generated}, 10, "pool generated, 10 newly revoked"},
	} {
		f.revoke(c.what, c.rows)
		f.revoke(c.what, 0)
		f.WantLog("revoke: " + c.entry)
	}
	for _, b := range []ledger.Record{one, two, three} {
		f.wantRows(b, rows{revoked: b.Issued})
	}
	f.WantKeys(pool.KeyCounts{Issued: 1, Revoked: 19, InUse: 1})

	f.revoke(ledger.Revocation{Key: id(other, 1)}, 1)
	f.revoke(ledger.Revocation{Batch: other.ID}, 0)
	f.WantLog("revoke: batch " + other.ID + ", 0 newly revoked")
}

func TestASoundVaultRevokesOnlyWhatItKnows(t *testing.T) {
	f := newFixture(t)
	b, unknown := f.Issue("a", "", 1), ledger.NewBatchID()
	for _, what := range []ledger.Revocation{{Key: id(b, 2)}, {Key: unknown + "-1"}, {Batch: unknown}, {Station: "c"}, {Pool: "acme"}} {
		roomtest.WantError(t, roomtest.ErrorOf(f.tryRevoke(what)), refusal.ErrNotFound, "")
	}
}

func TestWhatCannotBeOfAForgottenBatch(t *testing.T) {
	f := newFixture(t)
	b, unknown := f.Issue("a", "", 1), ledger.NewBatchID()
	f.Head.Timeline.State = timeline.Reconciling
	for _, what := range []ledger.Revocation{
		{Key: id(b, 2)}, {Key: unknown + "-0"}, {Key: unknown + "-01"}, {Key: "b-1"}, {Batch: "b"}, {Station: "(c)"}, {Pool: "acme"},
	} {
		roomtest.WantError(t, roomtest.ErrorOf(f.tryRevoke(what)), refusal.ErrNotFound, "")
	}
}

// handBack records a batch of three rows, and applies the earlier revocations to it.
func (f fixture) handBack(batchID, station string, created time.Time) ledger.Record {
	f.T.Helper()
	b := ledger.Record{Batch: ledger.Batch{ID: batchID, Station: station, Created: created, Issued: 3, Unreported: 3}}
	f.Do(func(r stacktest.Rooms) error {
		return errors.Join(r.Batches.Add(&b, []byte("file")), r.Batches.RevokeAgain(b))
	})
	return b
}

func TestARevocationWaitsForAForgottenBatch(t *testing.T) {
	f := newFixture(t)
	f.Head.Timeline.State = timeline.Reconciling
	partly, wholly := ledger.NewBatchID(), ledger.NewBatchID()
	for _, what := range []ledger.Revocation{{Key: partly + "-3"}, {Key: partly + "-4"}, {Key: wholly + "-1"}, {Batch: wholly}, {Station: "a"}, {Station: "c", Reason: "stolen"}} {
		f.revoke(what, 0)
	}
	f.Head.Timeline.State = timeline.Sound
	f.wantRows(f.handBack(ledger.NewBatchID(), "a", f.Now.Add(time.Second)), rows{unreported: 3})
	f.wantRows(f.handBack(partly, "b", f.Now), rows{revoked: 1, unreported: 2})
	roomtest.WantEqual(t, "the revoked keys", f.Batch(partly).RevokedKeys, []string{partly + "-3"})
	f.wantRows(f.handBack(wholly, "b", f.Now), rows{revoked: 3})
	f.WantLog("revoke: station a, 0 newly revoked", "revoke: station c, which the vault doesn't know, in case it is handed back: stolen",
		"revoke: batch "+partly+", 1 newly revoked, as was asked before it was handed back",
		"revoke: batch "+wholly+", 3 newly revoked, as was asked before it was handed back")

	f.Admit(access.Grant{Name: "c", Role: scope.Station}, "c")
	for _, station := range []string{"a", "c"} {
		f.wantRows(f.handBack(ledger.NewBatchID(), station, f.Now), rows{revoked: 3})
	}
}

func TestRowsThatShareAKeyAreRevokedInBothBatches(t *testing.T) {
	f := newFixture(t)
	other, b := f.Issue("a", "", 3), f.Issue("b", "door", 3)
	f.Do(func(r stacktest.Rooms) error {
		return r.Batches.RevokeIssuedTwice(&b, []ledger.IssuedKey{{1, id(other, 2)}, {4, id(other, 3)}})
	})
	roomtest.WantEqual(t, "in the one", f.Batch(b.ID).RevokedKeys, []string{id(b, 1), id(b, 3)})
	roomtest.WantEqual(t, "in the other", f.Batch(other.ID).RevokedKeys, []string{id(other, 2), id(other, 3)})
	f.WantLog("revoke: 2 keys are in both batch " + b.ID + " and batch " + other.ID + ", and their rows are revoked in both")
}
