package vault

import (
	"fmt"
	"strings"

	"provisioner/batch"
	"provisioner/vault/internal/ledger"
)

func testExportPages(f *fixture) {
	defer func(rows, changes int) { ledger.PageKeys, ledger.PageChanges = rows, changes }(ledger.PageKeys, ledger.PageChanges)
	// Three lots, so that the batch has three spans.
	f.stock(2)
	f.stock(3)
	f.stock(2)
	a, backend := f.station("a"), f.grant(Grant{Name: "readers", Role: Backend})
	b, keys := f.pull(a, "1", 7)
	var want string
	for _, places := range [][]int{{1, 2}, {3}, {4}, {5, 6}, {7}} {
		var list []Receipt
		for _, place := range places {
			list = append(list, programmed(b, place, fmt.Sprint("T", place)))
			want += fmt.Sprintf("%s,T%d,programmed,%s,2\n", batch.KeyID(b.ID, place), place, keys[place-1].Reveal())
		}
		f.must(f.report(a, b, list...))
	}
	for _, c := range []struct {
		rows, changes int
		pages         []int
	}{{2, 99, []int{2, 2, 2, 1}}, {3, 99, []int{3, 3, 1}}, {99, 2, []int{3, 3, 1}}, {99, 4, []int{6, 1}}, {7, 5, []int{7}}} {
		ledger.PageKeys, ledger.PageChanges = c.rows, c.changes
		var cursor, got string
		for i, count := range c.pages {
			sealed, err := f.Export(f.t.Context(), backend, cursor)
			f.must(err)
			m, rows, err := openExport(sealed, cursor, "", f.Signer(), f.receiver)
			f.must(err)
			if m.Count != count || m.After != cursor || m.More != (i < len(c.pages)-1) || m.Backend != "readers" {
				f.t.Fatalf("page %d of %+v: %+v", i, c, m)
			}
			f.wantLogged(fmt.Sprintf("readers export: %d rows, up to cursor %q", count, m.Cursor))
			cursor, got = m.Cursor, got+string(rows)
		}
		wantEqual(f, "the pages together", got, want)
	}
}

func testExportOfALargeImport(f *fixture) {
	defer func(rows int) { ledger.PageKeys = rows }(ledger.PageKeys)
	_, _, backend := f.addDoor()
	ledger.PageKeys = 2 * len(f.doorStatus().Slots)
	f.deliver(f.doorTags("F1", "F2", "F3"))
	if m, _ := f.exportDoors(backend); m.Count != 2 || !m.More {
		f.t.Errorf("the first page has %d rows", m.Count)
	}
}

func testExportNonce(f *fixture) {
	ctx, backend, nonce := f.t.Context(), f.grant(Grant{Name: "readers", Role: Backend}), strings.Repeat("n", 64)
	empty, err := f.ExportFor(ctx, backend, ExportRequest{Nonce: nonce})
	f.must(err)
	_, _, err = openExport(empty, "", nonce, f.Signer(), f.receiver)
	f.must(err)
	_, _, err = openExport(empty, "", "later", f.Signer(), f.receiver)
	f.is(err, batch.ErrVerification)
	_, _, err = openExport(empty, "1-aaaaaaaa", nonce, f.Signer(), f.receiver)
	f.is(err, batch.ErrVerification)

	for _, bad := range []string{nonce + "n", "a b", "a\n"} {
		f.is(errOf(f.ExportFor(ctx, backend, ExportRequest{Nonce: bad})), ErrInvalid)
	}
	for _, bad := range []string{"0-", "1-aaaaaaaa", "-1", "x"} {
		f.is(errOf(f.Export(ctx, backend, bad)), ErrConflict)
	}
}
