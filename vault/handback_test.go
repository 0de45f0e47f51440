package vault

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/testing/testbed"
	"provisioner/vetting"
)

// kept is a batch as its station keeps it.
type kept struct {
	Batch
	sealed batch.Sealed
	rows   []batch.Row
}

func (f *fixture) keep(station Caller, r Request) (k kept) {
	f.t.Helper()
	k.Batch = surely(f.Issue(f.t.Context(), station, r))
	k.sealed = batch.Sealed{Manifest: k.Manifest, Signature: k.Signature, Keys: surely(f.Download(f.t.Context(), station, k.ID))}
	var err error
	_, k.rows, err = k.sealed.OpenRows(f.Signer(), f.receiver)
	f.must(err)
	return k
}

func (f *fixture) fileKeyOf(station Caller, k kept) []byte {
	to := surely(f.HandBackRecipient(f.t.Context(), station))
	return surely(envelope.SealFileKey(k.sealed.Keys, []age.Identity{f.receiver}, f.Signer(), []byte(to.Document), []byte(to.Signature)))
}

func (f *fixture) handBack(station Caller, k kept) error {
	return errOf(f.HandBack(f.t.Context(), station, k.sealed, f.fileKeyOf(station, k)))
}

func (f *fixture) goBackTo(backup []byte) {
	f.must(f.Close())
	f.at = f.newPlace()
	surely(Restore(f.t.Context(), f.at, bytes.NewReader(backup), f.operator))
	f.open()
}

func testHandBack(f *fixture) {
	ctx := f.t.Context()
	f.stock(30)
	a, other := f.grant(Grant{Name: "a", Role: Station, Quota: new(50)}), f.station("other")
	reader := f.grant(Grant{Name: "reader", Role: Backend})
	known := f.keep(a, Request{ID: "1", Count: 5})
	backup := f.backup()
	f.stock(20)
	first, mixed := f.keep(a, Request{ID: "2", Count: 10}), f.keep(a, Request{ID: "3", Count: 25}) // 15 keys of the backup's, and 10 later ones
	f.goBackTo(backup)
	f.stock(5)
	reused := f.keep(a, Request{ID: "2", Count: 5})

	f.is(f.handBack(other, mixed), ErrForbidden)
	forged := mixed
	forged.sealed.Manifest = bytes.Replace(mixed.sealed.Manifest, []byte(`"count": 25`), []byte(`"count": 24`), 1)
	f.is(f.handBack(a, forged), ErrInvalid)
	f.is(errOf(f.HandBack(ctx, a, mixed.sealed, f.fileKeyOf(a, first))), ErrInvalid)
	f.is(errOf(f.HandBack(ctx, a, mixed.sealed, []byte("in the clear...."))), ErrInvalid)

	for _, k := range []kept{mixed, first, mixed, known} {
		f.must(f.handBack(a, k))
		f.check()
	}
	f.wantKeys(KeyCounts{Issued: 45})
	f.must(f.status().Hold)
	f.stock(10)
	f.refused(a, Request{ID: "4", Count: 6}, ErrQuota)
	wantEqual(f, "the batch of a request id that was used again", f.keep(a, Request{ID: "2", Count: 5}).ID, reused.ID)
	wantEqual(f, "the batch of a forgotten request id", f.keep(a, Request{ID: "3", Count: 25}).ID, mixed.ID)

	f.must(f.report(a, mixed.Batch, programmed(mixed.Batch, 1, "T1"), programmed(mixed.Batch, 25, "T25")))
	surely(f.Revoke(ctx, Local(), Revocation{Batch: first.ID}))
	surely(f.Reconcile(ctx, Local(), true))
	export := surely(f.ExportFor(ctx, reader, ExportRequest{}))
	_, exported, err := export.OpenExport(f.Signer(), batch.ExportRequest{}, f.receiver)
	f.must(err)
	// A reader may have had any key of the revoked batch, whose receipts are lost.
	if rows := exported.Rows; len(rows) != 2+first.Issued || !rows[2].Revoked || !slices.Equal(rows[0].Keys, mixed.rows[0].Keys) || !slices.Equal(rows[1].Keys, mixed.rows[24].Keys) {
		f.t.Errorf("the export has %d rows, or other keys", len(rows))
	}
	f.goBackTo(f.backup())
	f.check()
}

func testHandBackOfAForgottenProfile(f *fixture) {
	ctx := f.t.Context()
	a := f.station("a")
	backup := f.backup()
	profile := batch.Profile{Name: "door", Slots: []batch.Slot{{Name: "own"}, {Name: "fleet", Shared: true}, {Name: "admin", Private: true}}}
	addProfile := func() {
		f.seed++
		surely(f.AddProfile(ctx, Local(), profile, func(n int) (*vetting.Screening, error) { return testbed.Screened(f.t, f.seed, n), nil }))
		surely(f.ChangeGrant(ctx, Local(), "a", func(g *Grant) { g.Profiles = &[]string{"door"} }))
	}
	addProfile()
	f.stock(20)
	first, second := f.keep(a, Request{ID: "1", Count: 4, Profile: "door"}), f.keep(a, Request{ID: "2", Count: 4, Profile: "door"})

	f.goBackTo(backup)
	f.must(f.handBack(a, first))
	f.must(f.handBack(a, second))
	f.wantKeys(KeyCounts{Issued: 16, InUse: 1})
	f.check()
	surely(f.Reconcile(ctx, Local(), true))
	addProfile() // which finds it there
	f.stock(2)
	wantEqual(f, "the shared key", f.keep(a, Request{ID: "3", Count: 1, Profile: "door"}).rows[0].Keys[1], first.rows[0].Keys[1])

	// With another shared key under that name, the readers would get the wrong one.
	f.goBackTo(backup)
	surely(f.Reconcile(ctx, Local(), true))
	addProfile()
	f.is(f.handBack(a, first), ErrConflict)
}

func testHandBackUnderAStolenSigner(f *fixture) {
	f.stock(10)
	a := f.station("a")
	backup := f.backup()
	first, second, third := f.keep(a, Request{ID: "1", Count: 3}), f.keep(a, Request{ID: "2", Count: 3}), f.keep(a, Request{ID: "3", Count: 3})
	f.goBackTo(backup)
	surely(f.Reconcile(f.t.Context(), Local(), true))
	f.replaceSigner(false)
	f.must(f.handBack(a, first))
	f.check()
	f.replaceSigner(true)
	// The thief can sign, and can't make a proof, unless he had the identity too.
	signedOnly := second
	signedOnly.sealed.Signature = bytes.Replace(second.sealed.Signature, []byte("proof "), []byte("proof 0"), 1)
	f.is(f.handBack(a, signedOnly), ErrInvalid)
	f.must(f.handBack(a, second))
	f.changeOperator()
	f.is(f.handBack(a, third), ErrInvalid)
}

func TestAHandBackRevealsASnapshot(t *testing.T) {
	t.Parallel()
	for _, pooled := range []int{0, 10} {
		f := inBolt(t)
		a := f.station("a")
		if pooled > 0 {
			f.stock(pooled)
		}
		snapshot := copyFolder(t, f.at.Dir)
		f.stock(10)
		lost := f.keep(a, Request{ID: "1", Count: 5})
		f.must(f.Close())
		f.must(os.RemoveAll(f.at.Dir))
		f.at.Dir = snapshot
		f.open()
		f.must(f.handBack(a, lost))
		f.is(f.status().Hold, ErrHeld)
		f.wantKeys(KeyCounts{Issued: 5, Available: pooled / 2})
		f.check()
	}
}
