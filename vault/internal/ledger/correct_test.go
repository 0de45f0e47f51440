package ledger_test

import (
	"testing"
	"time"

	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

func (f fixture) correct(reason string, list ...ledger.Correction) (int, error) {
	return stacktest.Try(f.Stack, func(r stacktest.Rooms) (int, error) { return r.Batches.Correct(list, reason) })
}

func TestTwoKeysCanSwapTheirTags(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 3)
	reported := []receipts.Receipt{programmed(b, 1, "A1"), programmed(b, 2, "A2"), programmed(b, 3, "A3")}
	f.report(b, reported...)
	f.Now = f.Now.Add(time.Hour)
	for _, want := range []int{2, 0} {
		n, err := f.correct("mixed up", ledger.Correction{id(b, 1), "A2"}, ledger.Correction{id(b, 2), "A1"}, ledger.Correction{id(b, 3), "A3"})
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "corrected", n, want)
		f.WantLog("correct: key "+id(b, 1)+" is in tag A2, not A1: mixed up", "correct: key "+id(b, 2)+" is in tag A1, not A2: mixed up")
		roomtest.WantEqual(t, "the places for the readers", f.lastChange().Places, []int{1, 2})
	}
	f.report(b, reported...) // a station may still send what it first reported
	roomtest.WantEqual(t, "the key in tag A2", f.history("A2").KeyID, id(b, 1))
	roomtest.WantEqual(t, "the time", f.history("A2").Corrected, f.Now)
}

func TestBadCorrections(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 5)
	f.report(b, programmed(b, 1, "A1"), programmed(b, 2, "A2"), programmed(b, 3, "A3"), programmed(b, 4, "A4"))
	f.revoke(ledger.Revocation{Key: id(b, 4)}, 1)
	for _, c := range []struct {
		key, tag string
		kind     error
		says     string
	}{
		{"b-1", "B2", ledger.ErrNoBatch, ""},
		{id(b, 6), "B2", refusal.ErrNotFound, "correction 2: batch " + b.ID + " has no such key"},
		{id(b, 1), "B2", refusal.ErrInvalid, "corrected twice"},
		{id(b, 5), "B2", refusal.ErrConflict, "not reported as programmed"},
		{id(b, 4), "B2", refusal.ErrConflict, "is revoked"},
		{id(b, 2), "=1", refusal.ErrInvalid, "correction of " + id(b, 2)},
		{id(b, 2), "N/A", refusal.ErrInvalid, "placeholder"},
		{id(b, 2), f.keys[0].Reveal(), refusal.ErrInvalid, "a tag_id holds a key"},
		{id(b, 2), "A3", refusal.ErrConflict, "already holds"},
	} {
		roomtest.WantError(t, roomtest.ErrorOf(f.correct("", ledger.Correction{id(b, 1), "B1"}, ledger.Correction{c.key, c.tag})), c.kind, c.says)
	}
	roomtest.Must(t, roomtest.ErrorOf(f.correct(stacktest.Token, ledger.Correction{id(b, 1), "B1"})))
	f.WantLog("correct: key " + id(b, 1) + " is in tag B1, not A1: [redacted]")
}
