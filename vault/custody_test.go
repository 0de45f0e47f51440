package vault

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/storage"
	"provisioner/vault/internal/pool"
)

func programmed(b Batch, place int, tag string) Receipt {
	return Receipt{KeyID: batch.KeyID(b.ID, place), Status: Programmed, TagID: tag}
}

func (f *fixture) report(station Caller, b Batch, list ...Receipt) error {
	_, err := f.Report(f.t.Context(), station, b.ID, list)
	return err
}

func (f *fixture) revoke(r Revocation, want int) {
	f.t.Helper()
	if n, err := f.Revoke(f.t.Context(), Local(), r); n != want || err != nil {
		f.t.Fatalf("%+v revoked %d keys, want %d: %v", r, n, want, err)
	}
}

func (f *fixture) export(backend Caller, cursor string) (rows, next string) {
	f.t.Helper()
	sealed, err := f.Export(f.t.Context(), backend, cursor)
	f.must(err)
	m, csv, err := openExport(sealed, cursor, "", f.Signer(), f.receiver)
	f.must(err)
	return string(csv), m.Cursor
}

func testReceipts(f *fixture) {
	f.stock(10)
	a, other := f.station("a"), f.station("other")
	b, keys := f.pull(a, "1", 5)
	first, spoiled := programmed(b, 1, "04:a2:0f"), Receipt{KeyID: batch.KeyID(b.ID, 2), Status: Spoiled}
	f.must(f.report(a, b, first, spoiled, first))
	entries := f.status().AuditEntries
	f.must(f.report(a, b, programmed(b, 1, "04A20F"), spoiled))

	good := programmed(b, 3, "T3")
	for _, c := range []struct {
		receipt Receipt
		want    error
	}{
		{programmed(b, 1, "T9"), ErrConflict}, {programmed(b, 2, "T9"), ErrConflict},
		{programmed(b, 4, "04 A2 0F"), ErrConflict}, {programmed(b, 4, "T3"), ErrConflict},
		{programmed(b, 6, "T9"), ErrInvalid}, {programmed(b, 4, ""), ErrInvalid}, {programmed(b, 4, "=1+1"), ErrInvalid},
		{programmed(b, 4, strings.ToLower(keys[3].Reveal())), ErrInvalid}, {Receipt{KeyID: keys[3].Reveal(), Status: Spoiled}, ErrInvalid},
	} {
		err := f.report(a, b, good, c.receipt)
		f.is(err, c.want)
		if strings.Contains(strings.ToUpper(err.Error()), keys[3].Reveal()) {
			f.t.Error("the error quotes a key")
		}
	}
	f.is(f.report(other, b, good), ErrNotFound)
	f.wantKeys(KeyCounts{Available: 5, Issued: 3, Programmed: 1, Spoiled: 1})
	if f.status().AuditEntries != entries {
		f.t.Error("a repeated or refused report changed something")
	}
	f.revoke(Revocation{Key: first.KeyID}, 1)
	f.must(f.report(a, b, programmed(b, 4, "04A20F")))
}

func testRevokeAndExport(f *fixture) {
	f.stock(2)
	f.stock(10)
	a, backend := f.station("a"), f.grant(Grant{Name: "readers", Role: Backend})
	one, keys := f.pull(a, "1", 4)
	two, _ := f.pull(a, "2", 3)
	f.must(f.report(a, one, programmed(one, 4, "T4"), programmed(one, 1, "T1"), Receipt{KeyID: batch.KeyID(one.ID, 2), Status: Spoiled}))
	rows, cursor := f.export(backend, "")
	if want := fmt.Sprintf("%[1]s-1,T1,programmed,%s,2\n%[1]s-4,T4,programmed,%[3]s,2\n", one.ID, keys[0].Reveal(), keys[3].Reveal()); rows != want {
		f.t.Errorf("got\n%swant\n%s", rows, want)
	}
	if rows, same := f.export(backend, cursor); rows != "" || same != cursor {
		f.t.Error("an export after the last change isn't empty")
	}

	f.revoke(Revocation{Key: one.ID + "-1"}, 1)
	f.revoke(Revocation{Key: one.ID + "-1"}, 0)
	f.revoke(Revocation{Batch: two.ID}, 3)
	f.must(f.report(a, two, programmed(two, 1, "T5"))) // programmed before the station heard
	if rows, _ := f.export(backend, cursor); !strings.HasPrefix(rows, one.ID+"-1,T1,revoked,,\n"+two.ID+"-1,T5,revoked,,\n") {
		f.t.Errorf("got\n%s", rows)
	}
	_, err := f.Download(f.t.Context(), a, two.ID)
	f.is(err, ErrRevoked)
	f.revoke(Revocation{Station: "a"}, 3)
	f.revoke(Revocation{Pool: Generated}, 5)
	f.wantKeys(KeyCounts{Revoked: 12})
	if rows, _ := f.export(backend, ""); strings.Contains(rows, "programmed") {
		f.t.Error("a revoked key was exported")
	}
	_, err = f.Export(f.t.Context(), a, "")
	f.is(err, ErrForbidden)
}

func testRestore(f *fixture) {
	ctx := f.t.Context()
	f.stock(30)
	a, backend := f.station("a"), f.grant(Grant{Name: "readers", Role: Backend})
	before, early := f.pull(a, "1", 10)
	file := f.backup()
	lost, between := f.pull(a, "2", 10)
	f.must(f.report(a, lost, programmed(lost, 1, "T1")))
	_, cursor := f.export(backend, "")

	at := f.newPlace()
	_, err := Restore(ctx, at, bytes.NewReader(file), holders().Identities...)
	f.is(err, ErrWrongIdentity)
	for _, cut := range []int{30, len(file) / 2, len(file) - 1} {
		_, err = Restore(ctx, at, bytes.NewReader(file[:cut]), f.operator)
		f.is(err, ErrDamaged)
	}
	_, err = Restore(ctx, f.at, bytes.NewReader(file), f.operator)
	f.is(err, ErrConflict)
	if r, err := Restore(ctx, at, bytes.NewReader(file), f.operator); err != nil || r.Retired != 20 || r.Batches != 1 {
		f.t.Fatalf("got %+v, %v", r, err)
	}

	f.at = at
	f.reopen()
	f.refused(a, Request{ID: "2", Count: 10}, ErrPoolShort)
	f.stock(10)
	fresh, after := f.pull(a, "2", 10)
	if again, _ := f.pull(a, "1", 10); again.ID != before.ID || fresh.ID == lost.ID {
		f.t.Error("a batch id changed, or came twice")
	}
	disjoint(f.t, early, between, after)
	f.must(f.report(a, fresh, programmed(fresh, 1, "T2")))
	_, err = f.Export(ctx, backend, cursor)
	f.is(err, ErrWithheld)
	_, err = f.Reconcile(ctx, Local(), true)
	f.must(err)
	_, err = f.Export(ctx, backend, cursor)
	f.is(err, ErrConflict)
	f.wantKeys(KeyCounts{Issued: 19, Programmed: 1, Retired: 20})
}

func testRekey(f *fixture) {
	ctx := f.t.Context()
	stocked, a := f.stock(10), f.station("a")
	f.pull(a, "1", 4)
	old, oldKeyring, oldSigner := f.operator, f.keyring, f.Signer()
	f.must(f.Close())
	f.is(Rekey(ctx, f.at, Holders{Identities: []age.Identity{old}, Recipient: old.(*age.X25519Identity).Recipient()}, old), ErrInvalid)

	next, _ := age.GenerateHybridIdentity()
	escrow, _ := age.GenerateHybridIdentity()
	to := Holders{Identities: []age.Identity{next}, Recipient: next.Recipient(), Escrow: []string{f.receiver.Recipient().String()}}
	f.is(Rekey(ctx, f.at, to, old), ErrInvalid) // classic beside post-quantum
	to.Escrow = []string{escrow.Recipient().String()}
	f.must(Rekey(ctx, f.at, to, old))
	_, err := Open(ctx, f.at, old)
	f.is(err, ErrWrongIdentity)

	f.operator = escrow
	f.open()
	if _, keys := f.pull(a, "2", 6); keys[0] != stocked[4] || !f.Signer().Equal(oldSigner) {
		f.t.Error("the pool or the signer changed")
	}
	f.must(f.view(ctx, func(t *txn) error {
		file, err := pool.LotFiles.Need(t, 1)
		if _, opened := oldKeyring.OpenLot(file); opened == nil {
			f.t.Error("the old keyring opens a lot")
		}
		return err
	}))
	if f.at.Store == "" && bytes.Contains(f.database(), oldKeyring.Sealed[:200]) {
		f.t.Error("the old keyring is still in the file")
	}
}

// failing loses commits: before they reach the store, or after, as when an
// acknowledgement doesn't come back.
type failing struct {
	storage.Store
	after bool
}

var errDisk = errors.New("the disk failed")

func (s failing) Update(ctx context.Context, change func(storage.Writer) error) error {
	if s.after {
		return errors.Join(s.Store.Update(ctx, change), errDisk)
	}
	return s.Store.Update(ctx, func(w storage.Writer) error { return errors.Join(change(w), errDisk) })
}

func testFailedCommit(f *fixture) {
	f.stock(10)
	a, sound := f.station("a"), f.store
	entries := f.status().AuditEntries
	f.store = failing{sound, false}
	f.refused(a, Request{ID: "1", Count: 4}, errDisk)
	f.wantKeys(KeyCounts{Available: 10})
	if f.status().AuditEntries != entries {
		f.t.Error("a failed change is in the log")
	}
	f.store = failing{sound, true}
	f.refused(a, Request{ID: "1", Count: 4}, errDisk)
	f.store = sound
	f.pull(a, "1", 4)
	f.wantKeys(KeyCounts{Available: 6, Issued: 4})
}
