package ledger_test

import (
	"errors"
	"strings"
	"testing"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
)

func (f fixture) yields() []ledger.Yield {
	return stacktest.Get(f.Stack, func(r stacktest.Rooms) ([]ledger.Yield, error) { return ledger.Yields.First(r, records.All, 9) })
}

func TestARepeatedReportChangesNothing(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 6)
	for range 2 {
		f.report(b, receipt(b, 4, receipts.Begun, "A4"), programmed(b, 1, "A1"), receipt(b, 2, receipts.Spoiled, ""), receipt(b, 3, receipts.Reset, "A3"))
		f.wantRows(b, rows{programmed: 1, spoiled: 1, revoked: 1, unreported: 3})
		f.WantLog("report: batch "+b.ID+": 1 keys programmed, 1 spoiled, 1 begun, 1 reset", "revoke: key "+id(b, 3)+": its tag was reset")
		roomtest.WantEqual(t, "the last reported row", f.Batch(b.ID).LastReported, 4)
		roomtest.WantEqual(t, "the revoked keys", f.Batch(b.ID).RevokedKeys, []string{id(b, 3)})
		roomtest.WantEqual(t, "the places for the readers", f.lastChange().Places, []int{1, 3})
		roomtest.WantEqual(t, "the changes", f.Head.Changes, 1)
		roomtest.WantEqual(t, "the yields", f.yields(), []ledger.Yield{{"a", 1, 1}})
	}
}

func TestAYieldCountsOutcomes(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 3)
	f.report(b, receipt(b, 1, receipts.Begun, "A1"))
	roomtest.WantEqual(t, "the yields of begun tags", len(f.yields()), 0)
	f.report(b, receipt(b, 2, receipts.Spoiled, "N/A"), receipt(b, 3, receipts.Spoiled, ""))
	roomtest.WantEqual(t, "the changes for the readers", f.Head.Changes, 0)
	f.report(b, programmed(b, 1, "A1"))
	f.WantLog("report: batch " + b.ID + ": 1 keys programmed, 0 spoiled")
	f.revoke(ledger.Revocation{Batch: b.ID}, 3)

	counted := ledger.Yield{Station: "a"}
	for _, o := range []receipts.Outcome{receipts.Begun, receipts.Spoiled, receipts.Spoiled, receipts.Programmed} {
		ledger.CountOutcome(&counted, o)
	}
	roomtest.WantEqual(t, "the yields, stored and counted", append(f.yields(), counted), []ledger.Yield{{"a", 1, 2}, {"a", 1, 2}})
}

func TestBadReceipts(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 2)
	good := programmed(b, 1, "A1")
	for _, c := range []struct {
		receipt receipts.Receipt
		kind    error
		says    string
	}{
		{programmed(b, 3, "A3"), refusal.ErrInvalid, "receipt 2: key_id"},
		{receipt(b, 2, "torn", "A2"), refusal.ErrInvalid, "status must be"},
		{programmed(b, 2, ""), refusal.ErrInvalid, "receipt for " + id(b, 2)},
		{receipt(b, 2, receipts.Spoiled, "=1"), refusal.ErrInvalid, "receipt for " + id(b, 2)},
		{programmed(b, 2, f.keys[1].Reveal()), refusal.ErrInvalid, "a tag_id holds a key"},
		{programmed(b, 2, "N/A"), refusal.ErrInvalid, "placeholder"},
		{receipt(b, 2, receipts.Begun, "N/A"), refusal.ErrInvalid, "placeholder"},
		{programmed(b, 1, "A2"), refusal.ErrConflict, "reported before as programmed"},
		{programmed(b, 2, "a1"), refusal.ErrConflict, "already holds"},
	} {
		roomtest.WantError(t, f.tryReport(b, good, c.receipt), c.kind, c.says)
	}
}

func TestAReceiptDoesNotReviveARevokedKey(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 2)
	f.revoke(ledger.Revocation{Key: id(b, 1)}, 1)
	f.report(b, programmed(b, 1, "A1"), programmed(b, 2, "A1"))
	f.wantRows(b, rows{programmed: 1, revoked: 1})
	roomtest.WantEqual(t, "the revoked keys", f.Batch(b.ID).RevokedKeys, []string{id(b, 1)})
}

func TestATagHasOneLiveKey(t *testing.T) {
	f := newFixture(t)
	first, own, other := f.Issue("a", "", 1), f.Issue("a", "", 1), f.Issue("b", "", 1)
	f.report(first, programmed(first, 1, "04A20F1A2B3C80"))
	named := "holds the live key " + id(first, 1) + ","
	roomtest.WantError(t, f.tryReport(other, programmed(other, 1, "04:a2:0f:1a:2b:3c:80")), refusal.ErrConflict, "already "+named)

	f.Actor, f.Role = "a", scope.Station
	roomtest.WantError(t, f.tryReport(own, programmed(own, 1, "803C2B1A0FA204")), refusal.ErrConflict, "with its bytes reversed, that of a tag which "+named)

	f.Actor = "b"
	err := f.tryReport(other, programmed(other, 1, "04A20F1A2B3C80"))
	conflict, is := errors.AsType[*ledger.TagConflict](err)
	if !is || strings.Contains(err.Error(), first.ID) {
		t.Fatalf("another station got %v", err)
	}
	roomtest.WantEqual(t, "for the log", conflict.ForAudit(), "the tag of key "+id(other, 1)+" holds key "+id(first, 1))

	f.revoke(ledger.Revocation{Batch: first.ID}, 1)
	f.report(other, programmed(other, 1, "04A20F1A2B3C80"))
}

func TestAResetFreesATagWithinOneReport(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 2)
	f.report(b, programmed(b, 1, "A1"), receipt(b, 1, receipts.Reset, "A1"), programmed(b, 2, "A1"))
	f.wantRows(b, rows{programmed: 1, revoked: 1})
}
