package vault

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"provisioner/batch"
	"provisioner/vault/internal/receipts"
)

// Receipts in any order, across pages, must be found by tag, also in a copy of the vault.
func testReceiptsAcrossPages(f *fixture) {
	const rows = 3*receipts.PageSize + 1
	f.stock(rows)
	a := f.station("a")
	b, _ := f.pull(a, "1", rows)
	for part := range slices.Chunk(rand.New(rand.NewPCG(1, 2)).Perm(rows), 50) {
		var list []Receipt
		for _, i := range part {
			list = append(list, programmed(b, i+1, fmt.Sprint("tag-", i+1)))
		}
		f.must(f.report(a, b, list...))
	}
	for _, copyVault := range []func(){func() {}, f.changeOperator, func() { f.restoreFrom(f.backup()) }} {
		copyVault()
		for _, place := range []int{1, receipts.PageSize, receipts.PageSize + 1, rows} {
			wantEqual(f, "the tag's key", f.history(fmt.Sprint("tag-", place)).KeyID, batch.KeyID(b.ID, place))
		}
		f.check()
	}
}

func TestATagThatIsResetAgainAndAgainInOneReport(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(101)
	a := f.station("a")
	b, _ := f.pull(a, "1", 101)
	var list []Receipt
	for place := 1; place < 100; place++ {
		list = append(list, programmed(b, place, "T1"), Receipt{KeyID: batch.KeyID(b.ID, place), Status: Reset, TagID: "T1"})
	}
	list = append(list, programmed(b, 100, "T1"))
	f.says(f.report(a, b, append(list, programmed(b, 101, "T1"))...), ErrConflict, "live key "+batch.KeyID(b.ID, 100))
	f.must(f.report(a, b, list...))
	h := f.history("T1")
	wantEqual(f, "the history", []string{h.KeyID, fmt.Sprint(len(h.Earlier))}, []string{batch.KeyID(b.ID, 100), "99"})
	f.check()
}

// Links have no MAC, so a damaged or planted one must change no answer.
func TestAWrongLinkIsHarmless(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(2)
	a := f.station("a")
	b, _ := f.pull(a, "1", 2)
	f.must(f.report(a, b, programmed(b, 1, "T1")))
	f.must(f.write(t.Context(), func(t *txn) error {
		for _, key := range []receipts.KeyRef{{Batch: 1, Place: 0}, {Batch: 1, Place: 1}, {Batch: 1, Place: 2}, {Batch: 1, Place: 1<<24 - 1}, {Batch: 0, Place: 1}, {Batch: 9, Place: 1}} {
			t.AddLink(t.receipts().TagHash("T2"), uint64(key.Batch)<<24|uint64(key.Place))
		}
		return nil
	}))
	f.is(errOf(f.Tag(t.Context(), Local(), "T2")), ErrNotFound)
	f.must(f.report(a, b, programmed(b, 2, "T2")))
	wantEqual(f, "the other keys", len(f.history("T2").Earlier), 0)
	f.check()
}
