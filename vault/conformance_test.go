package vault

import (
	"bytes"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/tally"
	"provisioner/vetting"
)

// TestConformance runs the vault's rules on both stores, and checks the vault
// after each.
func TestConformance(t *testing.T) {
	suite := func(t *testing.T, newStore func() string) {
		run := func(t *testing.T, test func(*fixture)) {
			f := newFixture(t, func() Location { return Location{Dir: filepath.Join(t.TempDir(), "vault"), Store: newStore()} })
			test(f)
			f.check()
		}
		// These change package variables, so they run alone.
		t.Run("export of a large import", func(t *testing.T) { run(t, testExportOfALargeImport) })
		t.Run("export pages", func(t *testing.T) { run(t, testExportPages) })
		t.Run("unfinished revocation", func(t *testing.T) { run(t, testUnfinishedRevocation) })
		t.Run("unfinished revocation in a backup", func(t *testing.T) { run(t, testUnfinishedRevocationInABackup) })
		t.Run("unfinished revocation under approvals", func(t *testing.T) { run(t, testUnfinishedRevocationUnderApprovals) })
		for name, test := range map[string]func(*fixture){
			"issue": testIssue, "access": testAccess, "sessions": testSessions, "stock": testStock, "counters": testCounters,
			"import": testImport, "in use": testInUse, "receipts": testReceipts, "revoke and export": testRevokeAndExport,
			"restore": testRestore, "rekey": testRekey, "histories": testHistories, "failed commit": testFailedCommit,

			"import after restore": testImportAfterRestore, "reconcile": testReconcile, "doubted tokens": testDoubtedTokens,
			"hold": testHold, "mark sync": testMarkSync, "repeats commit": testRepeatsCommit, "export nonce": testExportNonce,
			"withdraw": testWithdraw, "withdraw issued": testWithdrawIssued, "import across rekey": testImportAcrossRekey,
			"blocklist": testBlocklist, "blocklist lasts": testBlocklistLasts, "require": testRequire,
			"free text": testFreeText, "remarks": testRemarks, "roles": testRoles, "revoked sessions": testRevokedSessions,
			"tag conflict": testTagConflict, "large issue": testLargeIssue, "stale plans": testStalePlans,
			"lookalikes": testLookalikes, "placeholders": testPlaceholders, "correct": testCorrect,
			"refused corrections": testRefusedCorrections, "correct after restore": testCorrectAfterRestore,
			"profile rows": testProfileRows, "profile grants": testProfileGrants, "shared key": testSharedKey, "shared key's policy": testSharedKeyPolicy,
			"profiles last": testProfilesLast, "import tags": testImportTags, "refused tags": testRefusedTags, "tag history": testTagHistory,
			"refilled keys": testRefilledKeysEndWithTheirServer, "audit log": testAuditLog, "listing": testListing, "alarm": testAlarm,
			"hand-back": testHandBack, "hand-back of a profile": testHandBackOfAForgottenProfile, "hand-back and signers": testHandBackUnderAStolenSigner,

			"seen by": testSeenBy, "suppliers saw their keys": testSuppliersSawTheirKeys, "tag list": testTagList, "revoke by tag": testRevokeByTag,
			"log search": testLogSearch, "balances": testBalances,

			"named, and a lost move": testALostMoveIsAskedFor,
			"named tags":             testNamedTags, "named and revoked": testARevokedTagGetsNoKeys, "named and moved": testMovingATag, "named, masters": testMasters,
			"named after restore": testNamedTagsComeBack, "named by a repeat": testARepeatedRowKeepsItsTag,

			"whole answer": testWholeAnswer, "shared issue": testSharedIssue, "shared reports": testSharedReports, "shared failure": testSharedFailure, "receipts across pages": testReceiptsAcrossPages,

			"hand-over": testHandOver, "stolen signer": testStolenSigner, "signer in copies": testSignerInCopies,
			"approval": testApproval, "lapsed requests": testLapsedRequests, "approvals after restore": testApprovalsAfterRestore,
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				run(t, test)
			})
		}
	}
	t.Run("bbolt", func(t *testing.T) { suite(t, func() string { return "" }) })
	t.Run("postgres", func(t *testing.T) { suite(t, testbed.StartPostgres(t).NewStore) })
}

func testIssue(f *fixture) {
	stocked, a, b := f.stock(keyring.LotSize+100), f.station("a"), f.station("b")
	first, keys := f.pull(a, "1", keyring.LotSize-1)
	_, more := f.pull(b, "1", 50) // the same id, another station, and across two lots
	if !slices.Equal(slices.Concat(keys, more), stocked[:keyring.LotSize+49]) {
		f.t.Error("the batches are not the stocked keys, in order")
	}
	f.refused(a, Request{ID: "2", Count: 52}, ErrPoolShort)
	f.refused(a, Request{ID: "1", Count: 5}, ErrConflict)
	f.refused(a, Request{ID: "2", Count: 1, Source: "nobody"}, ErrNotFound)
	f.refused(Local(), Request{ID: "2", Count: 1}, ErrForbidden)
	for _, bad := range []Request{{ID: "2"}, {Count: 1}, {ID: "2", Count: MaxBatch + 1}, {ID: "\n", Count: 1}} {
		f.refused(a, bad, ErrInvalid)
	}
	_, err := f.Batch(f.t.Context(), b, first.ID)
	f.is(err, ErrNotFound)
	_, err = f.Download(f.t.Context(), b, first.ID)
	f.is(err, ErrNotFound)

	f.reopen()
	if again, same := f.pull(a, "1", keyring.LotSize-1); !bytes.Equal(again.Manifest, first.Manifest) || !slices.Equal(same, keys) {
		f.t.Error("a repeated request got another batch")
	}
	if last, _ := f.pull(a, "2", 51); last.Sequence != 2 || last.Number != 3 {
		f.t.Errorf("got %+v", last)
	}
	f.wantKeys(KeyCounts{Issued: keyring.LotSize + 100})
	own, err := f.Batches(f.t.Context(), a, BatchFilter{Station: "b", After: 1, Limit: 9})
	f.must(err)
	if len(own) != 1 || own[0].RequestID != "2" {
		f.t.Errorf("a's batches after the first: %+v", own)
	}
	_, err = Open(f.t.Context(), f.newPlace(), f.operator)
	f.is(err, ErrNoVault)
	f.is(Create(f.t.Context(), f.at, holders()), ErrConflict)
}

func testAccess(f *fixture) {
	ctx := f.t.Context()
	f.stock(20)
	a := f.grant(Grant{Name: "Straße 1", Role: Station, Quota: new(5)})
	f.pull(a, "1", 4)
	f.refused(a, Request{ID: "2", Count: 2}, ErrQuota)
	f.pull(a, "2", 1)
	f.pull(a, "1", 4) // a repeat draws nothing
	_, err := f.ChangeGrant(ctx, Local(), a.Name, func(g *Grant) { g.Quota = nil })
	f.must(err)

	_, err = f.RevokeToken(ctx, Local(), a.Name)
	f.must(err)
	f.refused(a, Request{ID: "3", Count: 1}, ErrUnauthenticated) // authenticated before the revocation
	token, err := f.RotateToken(ctx, Local(), a.Name)
	f.must(err)
	f.refused(a, Request{ID: "3", Count: 1}, ErrUnauthenticated)
	a, err = f.Authenticate(ctx, token)
	f.must(err)
	if a.Drawn != 5 {
		f.t.Errorf("the history is lost: %+v", a)
	}
	f.pull(a, "3", 2)

	recipient := f.receiver.Recipient().String()
	for _, bad := range []Grant{
		{Name: "", Role: Admin}, {Name: "(local)", Role: Admin}, {Name: "a/b", Role: Admin}, {Name: token, Role: Admin},
		{Name: "x", Role: "king"}, {Name: "x", Role: Station}, {Name: "x", Role: Station, Recipient: f.receiver.String()},
		{Name: "x", Role: Auditor, Recipient: recipient}, {Name: "x", Role: Admin, Quota: new(1)}, {Name: "x", Role: Admin, Certificate: "ab"},
	} {
		_, err := f.AddCaller(ctx, Local(), bad)
		f.is(err, ErrInvalid)
		if bytes.Contains([]byte(err.Error()), []byte(f.receiver.String()[20:])) {
			f.t.Error("the error quotes an identity")
		}
	}
	_, err = f.AddCaller(ctx, Local(), Grant{Name: a.Name, Role: Admin})
	f.is(err, ErrConflict)
}

func testSessions(f *fixture) {
	ctx, auditor := f.t.Context(), f.grant(Grant{Name: "alice", Role: Auditor})
	for _, end := range []func(secret string) error{
		func(secret string) error { return f.SignOut(ctx, auditor, secret) },
		func(string) error {
			f.clock = func() time.Time { return time.Now().Add(12 * time.Hour) }
			return nil
		},
		func(string) error { _, err := f.RotateToken(ctx, Local(), "alice"); return err },
	} {
		secret, err := f.SignIn(ctx, auditor)
		f.must(err)
		_, err = f.Session(ctx, secret)
		f.must(err)
		f.must(end(secret))
		_, err = f.Session(ctx, secret)
		f.is(err, ErrUnauthenticated)
	}
}

func testStock(f *fixture) {
	ctx := f.t.Context()
	f.stock(10)
	if n, err := f.Stock(ctx, Local(), testbed.Screened(f.t, 50, 10), 19); n != 0 || err != nil {
		f.t.Errorf("past the ceiling: %d, %v", n, err)
	}
	_, err := f.Stock(ctx, Local(), &vetting.Screening{}, 0)
	f.is(err, ErrInvalid)

	_, err = f.Stock(ctx, Local(), testbed.Screened(f.t, f.seed, 30), 0) // starts with the same ten
	f.is(err, ErrAlarm)
	f.reopen()
	_, err = f.Stock(ctx, Local(), testbed.Screened(f.t, 51, 10), 0)
	f.is(err, ErrAlarm)
	f.wantKeys(KeyCounts{Available: 10})
	_, err = f.Resume(ctx, Local())
	f.must(err)

	strict := vetting.Strict()
	strict.Horizon = 17
	s, err := strict.Screen(ctx, testbed.Keys(52, 500), 5, vetting.Options{})
	f.must(err)
	_, err = f.Stock(ctx, Local(), s, 15)
	f.must(err)
	b, _ := f.pull(f.station("a"), "1", 15)
	m, err := batch.Sealed{Manifest: b.Manifest, Signature: b.Signature}.Verify(f.Signer())
	f.must(err)
	if m.Policy != "default+strict" || m.Horizon != 17 || m.CertifiedAuthentications != 1 {
		f.t.Errorf("a mixed batch claims %+v", m)
	}
}

func testCounters(f *fixture) {
	start := time.Date(2030, 1, 1, 23, 30, 0, 0, time.UTC)
	for hour, n := range []int{tally.MinAggregate, tally.MinAggregate - 1, 7} {
		f.clock = func() time.Time { return start.Add(time.Duration(hour) * time.Hour) }
		f.stock(n)
	}
	var found []Counter
	f.must(f.Counters(f.t.Context(), start, start.Add(2*time.Hour), func(c Counter) { found = append(found, c) }))
	if len(found) != 2 || found[0].Tally.Accepted != tally.MinAggregate || found[0].Tally.MaxCounts[4] == 0 {
		f.t.Fatalf("got %+v", found)
	}
	if found[1].Tally.MaxCounts != [33]int{} || found[1].Tally.StateBits != [102]int{} {
		f.t.Error("a small delivery shows in the distributions")
	}
}

func (f *fixture) deliver(d Delivery) Imported {
	f.t.Helper()
	d.Policy = testbed.QuickPolicy()
	imported, err := f.Import(f.t.Context(), Local(), d, vetting.Options{})
	f.must(err)
	return imported
}

func testImport(f *fixture) {
	generated, good := f.stock(5), testbed.Screened(f.t, 60, 10).Accepted()
	d := Delivery{Source: "acme", Keys: slices.Concat(good, []perm.Key{good[0], generated[0], perm.NewKey([16]byte{})}), DryRun: true}
	if dry := f.deliver(d); dry.Stored != 9 || !slices.Equal(dry.Verdicts[11].Reasons(), []vetting.Reason{vetting.Duplicate}) {
		f.t.Errorf("the dry run gave %+v", dry)
	}
	f.wantKeys(KeyCounts{Available: 5})
	d.DryRun = false
	if first, second := f.deliver(d), f.deliver(d); first.Stored != 9 || second.Stored != 0 {
		f.t.Errorf("stored %d, then %d", first.Stored, second.Stored)
	}
	if tally := f.status().Sources[0].Tally; tally.Accepted != 9 || tally.Rejected != 4 {
		f.t.Errorf("counted %d and %d", tally.Accepted, tally.Rejected)
	}
	// Other deliveries count, once each, even if they bring nothing new.
	for _, keys := range [][]perm.Key{good[1:3], {perm.NewKey([16]byte{})}} {
		f.deliver(Delivery{Source: "acme", Keys: keys})
		f.deliver(Delivery{Source: "acme", Keys: keys})
	}
	if tally := f.status().Sources[0].Tally; tally.Accepted != 9 || tally.Rejected != 7 {
		f.t.Errorf("counted %d and %d", tally.Accepted, tally.Rejected)
	}
	a := f.station("a")
	f.refused(a, Request{ID: "1", Count: 6}, ErrPoolShort)
	f.refused(a, Request{ID: good[1].Reveal(), Count: 1}, ErrInvalid)
	_, keys, err := f.tryPull(a, Request{ID: "1", Count: 9, Source: "acme"})
	f.must(err)
	if !slices.Equal(keys, good[1:]) {
		f.t.Error("the batch is not the accepted keys")
	}
}

func testInUse(f *fixture) {
	good, weak := testbed.Screened(f.t, 61, 12).Accepted(), perm.NewKey([16]byte{})
	f.deliver(Delivery{Source: "acme", Keys: good[:10]})
	if got := f.deliver(Delivery{Source: "field", Keys: []perm.Key{good[0], good[4], good[9], good[10], weak}, InUse: true}); got.Stored != 2 || got.Withdrawn != 3 {
		f.t.Errorf("got %+v", got)
	}
	a := f.station("a")
	f.refused(a, Request{ID: "1", Count: 1, Source: "field"}, ErrPoolShort)
	_, keys, err := f.tryPull(a, Request{ID: "1", Count: 7, Source: "acme"})
	f.must(err)
	if !slices.Equal(keys, slices.Concat(good[1:4], good[5:9])) {
		f.t.Error("a key in use was issued")
	}
	if got := f.deliver(Delivery{Source: "acme", Keys: good[10:]}); got.Stored != 1 || got.Verdicts[0].Accepted() {
		f.t.Errorf("a key in use is no duplicate: %+v", got)
	}
	f.wantKeys(KeyCounts{Available: 1, Issued: 7, InUse: 5})
}
