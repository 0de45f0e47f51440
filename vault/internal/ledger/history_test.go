package ledger_test

import (
	"testing"
	"time"

	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
)

func TestAHistoryHasTheLiveKeyFirstAndThenTheNewest(t *testing.T) {
	f := newFixture(t)
	b, issued := f.Issue("a", "door", 4), f.Now
	for _, r := range []receipts.Receipt{
		programmed(b, 2, "04A2"), receipt(b, 2, receipts.Reset, "04A2"), programmed(b, 3, "04a2"),
		receipt(b, 4, receipts.Begun, "04A2"), receipt(b, 1, receipts.Spoiled, "04A2"),
	} {
		f.Now = f.Now.Add(time.Hour)
		f.report(b, r)
	}
	keys := func(place int, tag, status string, after time.Duration) ledger.TagKeys {
		return ledger.TagKeys{TagID: tag, KeyID: id(b, place), Status: status, Profile: "door", Batch: b.ID, Station: "a",
			Source: pool.Generated, Policy: "quick", Horizon: 34, Issued: issued, Reported: issued.Add(after)}
	}
	reset := keys(2, "04A2", "revoked", time.Hour)
	reset.Reset, reset.Revoked = true, issued.Add(2*time.Hour)
	reset.RevokedBy, reset.RevokedWhy = "root", "its tag was reset"
	want := ledger.TagHistory{TagKeys: keys(3, "04a2", "programmed", 3*time.Hour), Earlier: []ledger.TagKeys{keys(1, "04A2", "spoiled", 5*time.Hour), keys(4, "04A2", "begun", 4*time.Hour), reset}}
	roomtest.WantEqual(t, "the history", f.history("04:A2"), want)
	want.Matched = "but for leading zeros"
	roomtest.WantEqual(t, "a lookalike's", f.history("4A2"), want)

	roomtest.WantError(t, roomtest.ErrorOf(f.tryHistory("04A3")), refusal.ErrNotFound, "no receipt")
	roomtest.WantError(t, roomtest.ErrorOf(f.tryHistory("=1")), refusal.ErrInvalid, "")
}

func TestAnImportedTagHasTheImportsPolicy(t *testing.T) {
	f := newFixture(t)
	f.importTags(roomtest.Keys(3, 3))
	roomtest.WantEqual(t, "the policy", f.history("T1").Policy, "theirs")
}

func TestAHistoryHidesAKeyThatStandsForATagID(t *testing.T) {
	f, key := newFixture(t), roomtest.Keys(3, 1)[0]
	b := f.Issue("a", "", 1)
	f.report(b, programmed(b, 1, key.Reveal()))
	f.Stock("acme", key)
	roomtest.WantEqual(t, "the tag id", f.history(key.Reveal()).TagID, "[redacted]")
}
