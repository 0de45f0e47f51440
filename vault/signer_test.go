package vault

import (
	"bytes"
	"errors"
	"os"
	"testing"

	"aead.dev/minisign"

	"provisioner/batch"
	"provisioner/internal/sealing/auditchain"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage/records"
	"provisioner/internal/testing/testbed"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/signing"
)

// Replace returns the signer that was replaced.
func (f *fixture) replaceSigner(stolen bool) minisign.PublicKey {
	f.t.Helper()
	old := f.Signer()
	f.must(f.ReplaceSigner(f.t.Context(), Local(), stolen))
	if f.Signer().Equal(old) {
		f.t.Fatal("the signer is the same")
	}
	return old
}

func (f *fixture) wantPinned(want minisign.PublicKey) {
	f.t.Helper()
	wantEqual(f, "signer.pub", surely(minisign.PublicKeyFromFile(f.at.signerPath())).String(), want.String())
}

func (f *fixture) putPin(key minisign.PublicKey) { f.must(handover.WritePin(f.at.signerPath(), key)) }

func verifies(b Batch, signer minisign.PublicKey) error {
	return errOf(batch.Sealed{Manifest: b.Manifest, Signature: b.Signature}.Verify(signer))
}

func testHandOver(f *fixture) {
	ctx, a, backend := f.t.Context(), f.station("a"), f.grant(Grant{Name: "readers", Role: Backend})
	f.stock(10)
	early, keys := f.pull(a, "1", 2)
	first := f.replaceSigner(false)
	f.wantLogged("(local) signer.replace: signer " + handover.ID(first) + " handed over to signer " + handover.ID(f.Signer()))
	f.wantPinned(f.Signer())
	f.pull(a, "2", 2)
	f.replaceSigner(false)

	f.must(verifies(early, first))
	again, same := f.pull(a, "1", 2)
	wantEqual(f, "a repeated batch's keys", same, keys)
	wantEqual(f, "its manifest", again.Manifest, early.Manifest)
	f.must(verifies(surely(f.Batch(ctx, a, early.ID)), f.Signer()))
	document, signature, err := f.Checkpoint(ctx)
	f.must(errors.Join(err, errOf(auditchain.OpenCheckpoint(f.Signer(), document, signature))))

	// An export that was sealed just before a hand-over is sealed again.
	f.overtake(1, func(other *Vault) error { return other.ReplaceSigner(ctx, Local(), false) })
	sealed := surely(f.Export(ctx, backend, ""))
	f.must(f.FollowSigner(ctx))
	_, _, err = openExport(sealed, "", "", f.Signer(), f.receiver)
	f.must(err)
	wantEqual(f, "signers", len(surely(f.Signers(ctx, a))), 4)

	f.tearMark()
	f.is(f.ReplaceSigner(ctx, Local(), false), ErrHeld)
}

func testStolenSigner(f *fixture) {
	a := f.station("a")
	f.stock(5)
	f.pull(a, "1", 2)
	f.replaceSigner(false)
	stolen := f.replaceSigner(true)
	terms := surely(f.Signers(f.t.Context(), a))
	if terms[1].Signature != "" || !terms[0].Stolen || !terms[1].Stolen || terms[2].Stolen {
		f.t.Errorf("the signers: %+v", terms)
	}
	f.pull(a, "1", 2)

	// A replica that was down, or crashed just after the commit, has the old pin.
	f.putPin(stolen)
	f.reopen()
	f.wantPinned(f.Signer())
	f.must(os.Remove(f.at.signerPath()))
	f.reopen()
	f.wantPinned(f.Signer())
}

func testSignerInCopies(f *fixture) {
	a := f.station("a")
	f.stock(5)
	f.pull(a, "1", 2)
	f.replaceSigner(true)
	second := f.Signer()

	f.changeOperator()
	f.wantPinned(second)
	f.pull(a, "2", 2)
	f.check()

	after := f.backup()
	f.at = f.newPlace()
	f.must(errOf(Restore(f.t.Context(), f.at, bytes.NewReader(after), f.operator)))
	f.wantPinned(second)
	f.reopen()
	f.pull(a, "1", 2)
	f.check()
}

func TestAnEarlierBackupHasTheEarlierSigner(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	backup := f.backup()
	first := f.replaceSigner(false)
	f.restoreFrom(backup)
	f.wantPinned(first)
	f.check()
}

func TestThePinNeverMovesBack(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	old := f.database()
	f.replaceSigner(true)
	present := f.Signer()
	f.must(errors.Join(f.Close(), os.WriteFile(f.databasePath(), old, 0o600)))
	f.says(errOf(Open(t.Context(), f.at, f.operator)), ErrConflict, "before its signer was replaced")
	f.wantPinned(present)
}

// The forger has a whole vault, sealed to the operator, and names the real signer in it.
func TestALaterSignerMustBeHeldToo(t *testing.T) {
	t.Parallel()
	genuine, f := inBolt(t), inBolt(t)
	f.replaceSigner(false)
	f.putPin(genuine.Signer())
	f.signers.Pin.Key = minisign.PublicKey{}
	f.says(f.FollowSigner(t.Context()), ErrConflict, "not the one")

	forged := f.withSeedOf(genuine.keyring.Signer, f.keyring.Signer)
	f.must(f.write(t.Context(), func(t *txn) error {
		t.head.Signer = genuine.Signer().String()
		signing.Files.Put(t, 1, surely(t.Keyring.SealSigner(forged)))
		return nil
	}))
	f.says(f.tryReopen(), ErrConflict, "forged")
}

func TestCheckFollowsTheHandOvers(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.replaceSigner(false)
	f.replaceSigner(false)
	for words, fault := range map[string]func(*txn) error{
		"don't lead from":     edited(signing.HandOvers, records.Ordinal(1), func(s *handover.Signed) { s.Document += " " }),
		"doesn't open":        rawly(signing.Files, records.Ordinal(1), []byte("other")),
		"is not the key":      rawly(signing.Files, records.Ordinal(1), surely(f.keyring.SealSigner(f.keyring.Signer))),
		"signer_files is off": rawly(signing.Files, records.Ordinal(3), []byte("other")),
		"a request of":        rawly(quorum.Records, "r1", []byte(`{"id": "r1", "kind": "unknown"}`)),
	} {
		f.says(f.withFault(fault, func(t *txn) error { return errOf(t.check()) }), ErrDamaged, words)
	}
}

func pgTestReplicasFollowTheSigner(a *fixture, db testbed.Database) {
	b, station := pgReplica(a, db.URL("provisioner")), a.station("a")
	a.stock(5)
	a.replaceSigner(true)
	a.must(verifies(surely(b.Issue(a.t.Context(), station, Request{ID: "1", Count: 1})), a.Signer()))
	a.must(b.FollowSigner(a.t.Context()))
	b.wantPinned(a.Signer())
}

// surely returns the result of a call that is not what is being tested.
func surely[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
