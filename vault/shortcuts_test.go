package vault

import (
	"bytes"
	"os"
	"reflect"
	"strings"

	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/highwater"
	"provisioner/vetting"
)

// This file has the steps and assertions that tests of several subjects share.

// errOf drops the result of a call that is expected to fail.
func errOf[T any](_ T, err error) error { return err }

func wantEqual[T any](f *fixture, what string, got, want T) {
	f.t.Helper()
	if !reflect.DeepEqual(got, want) {
		f.t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

// says requires an error of a kind, with some words in it.
func (f *fixture) says(err, kind error, words string) {
	f.t.Helper()
	f.is(err, kind)
	if !strings.Contains(err.Error(), words) {
		f.t.Fatalf("got %q, want %q in it", err, words)
	}
}

// soundKeys returns n keys that pass the quick policy. Its seeds are not those of [fixture.stock].
func (f *fixture) soundKeys(n int) []perm.Key {
	f.seed++
	return testbed.Screened(f.t, 128+f.seed, n).Accepted()
}

func (f *fixture) tryImport(d Delivery) (Imported, error) {
	if d.Policy == (vetting.Policy{}) {
		d.Policy = testbed.QuickPolicy()
	}
	return f.Import(f.t.Context(), Local(), d, vetting.Options{})
}

func (f *fixture) tryStock() error {
	f.seed++
	return errOf(f.Stock(f.t.Context(), Local(), testbed.Screened(f.t, f.seed, 1), 0))
}

// pullAcme draws from the pool of the supplier that the tests call acme.
func (f *fixture) pullAcme(station Caller, id string, count int) (Batch, []perm.Key) {
	f.t.Helper()
	b, keys, err := f.tryPull(station, Request{ID: id, Count: count, Source: "acme"})
	f.must(err)
	return b, keys
}

// restoreFrom goes on in a new vault, made from a backup.
func (f *fixture) restoreFrom(backup []byte) Restored {
	f.t.Helper()
	f.at = f.newPlace()
	restored, err := Restore(f.t.Context(), f.at, bytes.NewReader(backup), f.operator)
	f.must(err)
	f.reopen()
	return restored
}

// changeOperator rekeys the vault to a new identity.
func (f *fixture) changeOperator() {
	f.t.Helper()
	to := holders()
	f.must(f.Close())
	f.must(Rekey(f.t.Context(), f.at, to, f.operator))
	f.operator = to.Identities[0]
	f.open()
}

// tearMark brings about a hold, on either store.
func (f *fixture) tearMark() {
	f.t.Helper()
	f.must(os.WriteFile(highwater.Path(f.at.Dir), []byte("torn"), 0o600))
	f.reopen()
}

func (f *fixture) wholeLog() []AuditEntry {
	f.t.Helper()
	log, err := f.AuditLog(f.t.Context(), 0, 10_000)
	f.must(err)
	return log
}

// wantLogged requires the last entry of the audit log, as "actor action: detail".
func (f *fixture) wantLogged(want string) {
	f.t.Helper()
	log := f.wholeLog()
	last := log[len(log)-1]
	wantEqual(f, "the last audit entry", last.Actor+" "+last.Action+": "+last.Detail, want)
}
