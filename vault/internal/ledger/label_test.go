package ledger_test

import (
	"errors"
	"strings"
	"testing"

	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
)

const epc = "3074257BF7194E4000001A85"

func labelled(r receipts.Receipt, label string) receipts.Receipt {
	r.Label = label
	return r
}

func (f fixture) tryFind(name string) (ledger.TagHistory, error) {
	return stacktest.Try(f.Stack, func(r stacktest.Rooms) (ledger.TagHistory, error) { return r.Batches.FindTag(name) })
}

func (f fixture) find(name string) ledger.TagHistory {
	f.T.Helper()
	h, err := f.tryFind(name)
	roomtest.Must(f.T, err)
	return h
}

func wantRefused(t *testing.T, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %v with %q", err, kind, text)
	}
}

func TestTheFirstLabelStays(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 3)
	f.report(b, labelled(receipt(b, 1, receipts.Begun, "T1"), "factory"), labelled(programmed(b, 1, "T1"), "N/A"), labelled(receipt(b, 2, receipts.Spoiled, ""), epc))
	roomtest.WantEqual(t, "the label so far", f.exported("")[0].Label, "")

	for _, spelling := range []string{epc, "3074 257b f719 4e40 0000 1a85", ""} {
		f.report(b, labelled(programmed(b, 1, "T1"), spelling))
		f.WantLog("report: batch " + b.ID + ": 0 keys programmed, 0 spoiled, 1 labelled")
		roomtest.WantEqual(t, "the changes", f.Head.Changes, 2)
		roomtest.WantEqual(t, "the late label", f.exported("")[0].Label, epc)
	}
	wantRefused(t, f.tryReport(b, programmed(b, 3, "T3"), labelled(programmed(b, 1, "T1"), "other")), refusal.ErrConflict, epc)
	f.wantRows(b, rows{programmed: 1, spoiled: 1, unreported: 1})

	f.report(b, labelled(receipt(b, 1, receipts.Reset, "T1"), "other"))
	h := f.find(epc)
	roomtest.WantEqual(t, "the tag", []string{h.TagID, h.Label, h.Status}, []string{"T1", epc, "revoked"})
}

func TestALabelIsPlainTextWithoutSecrets(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 1)
	for _, label := range []string{"=1+1", "a,b", "a\nb", strings.Repeat("1", 97), "SN " + f.keys[0].Reveal()} {
		err := f.tryReport(b, labelled(programmed(b, 1, "T1"), label))
		if !errors.Is(err, refusal.ErrInvalid) || strings.Contains(err.Error(), label) {
			t.Errorf("a label of %d bytes: got %v", len(label), err)
		}
	}
}

func TestALabelNeverLeadsToTheWrongTag(t *testing.T) {
	f := newFixture(t)
	b := f.Issue("a", "", 6)
	f.report(b, labelled(programmed(b, 1, "T1"), epc), labelled(programmed(b, 2, "T2"), "lot-7"), labelled(programmed(b, 3, "T3"), "lot-7"),
		labelled(programmed(b, 4, "T4"), "T1"), programmed(b, 5, "00"+epc))

	h := f.find(strings.ToLower(epc)) // and not the tag whose id looks like it
	roomtest.WantEqual(t, "the tag with the label", []any{h.TagID, h.ByLabel}, []any{"T1", true})
	h = f.find("T1")
	roomtest.WantEqual(t, "the tag with the id", []any{h.TagID, h.ByLabel, h.LabelOf}, []any{"T1", false, []string{"T4"}})
	_, err := f.tryFind("lot-7")
	wantRefused(t, err, refusal.ErrConflict, "tag T3 with key "+id(b, 3)+", tag T2")
	_, err = f.tryRevoke(ledger.Revocation{Tag: epc})
	wantRefused(t, err, refusal.ErrNotFound, "that is a label")

	f.report(b, receipt(b, 1, receipts.Reset, "T1"), labelled(programmed(b, 6, "T1"), epc))
	roomtest.WantEqual(t, "the keys of a tag that had its label twice", f.find(epc).KeyID, id(b, 6))
}
