package vault

import (
	"fmt"
	"strings"

	"provisioner/internal/sealing/auditchain"
)

func testAuditLog(f *fixture) {
	ctx, recipient := f.t.Context(), f.receiver.Recipient().String()
	a := f.grant(Grant{Name: "a", Role: Station, Quota: new(9), Certificate: strings.Repeat("ab", 32)})
	f.wantLogged("(local) access.add: station a, recipient …" + recipient[len(recipient)-12:] + ", quota 9, certificate abababababab…")
	admin := f.grant(Grant{Name: "root", Role: Admin})
	f.wantLogged("(local) access.add: admin root")
	f.must(errOf(f.Stock(ctx, admin, f.screenedUnder(lenient(1), 3), 0)))
	f.wantLogged("root generate: 3 keys stored of 3 candidates, policy cycle-only, horizon 1")
	b, _ := f.pull(a, "1", 1)
	f.wantLogged("a download: batch " + b.ID)
	f.must(f.RecordRefusal(ctx, a, "GET /v1/audit"))
	f.wantLogged("a refused: GET /v1/audit")

	// This revokes no further key, but it does stop the batch's downloads.
	f.revoke(Revocation{Key: b.ID + "-1"}, 1)
	f.revoke(Revocation{Batch: b.ID}, 0)
	f.is(errOf(f.Download(ctx, a, b.ID)), ErrRevoked)
	f.wantLogged(fmt.Sprintf("(local) revoke: batch %s, 0 newly revoked", b.ID))

	document, signature, err := f.Checkpoint(ctx)
	f.must(err)
	checkpoint, err := auditchain.OpenCheckpoint(f.Signer(), document, signature)
	f.must(err)
	log := f.wholeLog()
	if checkpoint.Entries != len(log) || checkpoint.Hash != log[len(log)-1].Hash {
		f.t.Errorf("got %+v after %d entries", checkpoint, len(log))
	}
	page, err := f.AuditLog(ctx, 2, 3)
	f.must(err)
	wantEqual(f, "a page", page, log[2:5])
}

func testAlarm(f *fixture) {
	ctx := f.t.Context()
	for _, why := range []string{"it repeats itself", ""} {
		f.says(f.RaiseAlarm(ctx, Local(), why), ErrAlarm, why)
		f.is(f.tryStock(), ErrAlarm)
		for _, want := range []bool{true, false} {
			lifted, err := f.Resume(ctx, Local())
			f.must(err)
			wantEqual(f, "lifted", lifted, want)
		}
		f.stock(1)
	}
}
