package vault

import (
	"bytes"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/storage"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vetting"
)

// permutations calls visit with every order of some steps.
func permutations[T any](steps []T, from int, visit func([]T)) {
	if from == len(steps) {
		visit(steps)
	}
	for i := from; i < len(steps); i++ {
		steps[from], steps[i] = steps[i], steps[from]
		permutations(steps, from+1, visit)
		steps[from], steps[i] = steps[i], steps[from]
	}
}

func TestReconcilingGivesTheSameVaultInAnyOrder(t *testing.T) {
	t.Parallel()
	f, ctx := inBolt(t), t.Context()
	f.stock(20)
	a, gone, reader := f.station("a"), f.station("gone"), f.grant(Grant{Name: "reader", Role: Backend})
	backup, supplied := f.backup(), f.soundKeys(4)
	f.deliver(Delivery{Source: "acme", Keys: supplied})
	shared := surely(f.tryAddProfile(Local(), door))
	f.regrant("a", func(g *Grant) { g.Profiles = &[]string{door.Name} })
	one, whole, doors := f.keep(a, Request{ID: "1", Count: 2, Source: "acme"}), f.keep(a, Request{ID: "2", Count: 2}), f.keep(a, Request{ID: "3", Count: 1, Profile: door.Name})
	stolen := f.keep(gone, Request{ID: "1", Count: 2})

	steps := []func(){
		func() {
			f.must(errors.Join(f.handBack(a, one), f.handBack(a, whole), f.handBack(a, doors), f.handBack(gone, stolen)))
			f.must(f.report(a, one.Batch, programmed(one.Batch, 1, "T1"), programmed(one.Batch, 2, "T2")))
			f.must(errors.Join(f.report(a, whole.Batch, programmed(whole.Batch, 1, "T3")), f.report(gone, stolen.Batch, programmed(stolen.Batch, 1, "T4"))))
		},
		func() {
			for _, r := range []Revocation{{Key: batch.KeyID(one.ID, 2)}, {Batch: whole.ID}, {Station: "gone"}} {
				surely(f.Revoke(ctx, Local(), r))
			}
		},
		func() { surely(f.Block(ctx, Local(), "leaked", shared)) },
		func() { f.deliver(Delivery{Source: "acme", Keys: supplied, InUse: true}) },
	}
	permutations(steps, 0, func(steps []func()) {
		f.goBackTo(backup)
		for _, step := range steps {
			step()
		}
		f.is(errOf(f.Revoke(ctx, Local(), Revocation{Batch: "mistyped"})), ErrNotFound)
		surely(f.Reconcile(ctx, Local(), true))
		f.wantKeys(KeyCounts{Issued: 3, Programmed: 1, Revoked: 5, Retired: 13, InUse: 3})
		if rows, _ := f.export(reader, ""); strings.Count(rows, "T2,programmed")+strings.Count(rows, "T3,programmed")+strings.Count(rows, "T4,programmed") > 0 {
			t.Error("a revoked key is exported as live")
		}
		if f.doorStatus().Stopped == "" {
			t.Error("a blocklisted shared key is issued again")
		}
		f.check()
	})
	f.is(errOf(f.Revoke(ctx, Local(), Revocation{Batch: ledger.NewBatchID()})), ErrNotFound) // once the doubt is over
}

// putBack replaces the data folder, with its mark, so that nothing shows the loss.
func (f *fixture) putBack(snapshot string) {
	f.must(f.Close())
	f.at.Dir = snapshot
	f.open()
}

func TestBatchesThatOverlapHoldTheVaultAndLoseTheirCommonRows(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(10)
	a, b := f.station("a"), f.station("b")
	snapshot := copyFolder(t, f.at.Dir)
	lost := f.keep(a, Request{ID: "1", Count: 5})
	f.putBack(snapshot)
	later := f.keep(b, Request{ID: "1", Count: 2})
	surely(f.Recover(t.Context(), Local())) // which doesn't explain keys that went out twice

	f.must(f.handBack(a, lost))
	f.is(f.status().Hold, ErrHeld)
	for _, k := range []kept{lost, later} {
		wantEqual(f, "the revoked rows", surely(f.Batch(t.Context(), Local(), k.ID)).RevokedKeys, []string{k.ID + "-1", k.ID + "-2"})
	}
	f.check()
	surely(f.Recover(t.Context(), Local()))
	f.must(errors.Join(f.handBack(a, lost), f.status().Hold))
}

func TestAStationsLastBatchRevealsASnapshot(t *testing.T) {
	t.Parallel()
	f, start := inBolt(t), time.Now().UTC().Truncate(time.Second).Add(time.Hour)
	after := func(hours int) { f.clock = func() time.Time { return start.Add(time.Duration(hours) * time.Hour) } }
	after(0)
	f.stock(10)
	a, b := f.station("a"), f.station("b")
	snapshot := copyFolder(t, f.at.Dir)
	after(1)
	lost := f.keep(a, Request{ID: "1", Count: 5}).sealed
	f.putBack(snapshot)
	after(2)

	// No station can stop the others with what the vault did not sign for it.
	forged := batch.Sealed{Manifest: bytes.Replace(lost.Manifest, []byte(`"a"`), []byte(`"b"`), 1), Signature: lost.Signature}
	surely(f.Issue(t.Context(), b, Request{ID: "1", Count: 1, Last: &forged}))
	surely(f.Issue(t.Context(), b, Request{ID: "2", Count: 1, Last: &lost}))

	f.refused(a, Request{ID: "2", Count: 1, Last: &lost}, ErrHeld)
	wantEqual(f, "the start of the window, although the vault has worked on", f.reconciled(Local(), false).LastChange, start)
	surely(f.Recover(t.Context(), Local()))
	f.stock(1)
	surely(f.Issue(t.Context(), a, Request{ID: "2", Count: 1, Last: &lost}))
}

func TestSuppliersKeysOutliveADoubtThatShowsNoLoss(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	supplied, a := f.soundKeys(6), f.station("a")
	f.deliver(Delivery{Source: "acme", Keys: supplied})
	f.tearMark()
	wantEqual(f, "retired", surely(f.Recover(t.Context(), Local())), 0)
	f.refused(a, Request{ID: "1", Count: 6, Source: "acme"}, ErrWithheld)
	surely(f.Reconcile(t.Context(), Local(), true))
	_, keys := f.pullAcme(a, "1", 6)
	wantEqual(f, "the supplier's keys", keys, supplied)
}

func TestAWithdrawnKeyIsHandedBackToo(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	supplied, a := f.soundKeys(6), f.station("a")
	f.deliver(Delivery{Source: "acme", Keys: supplied})
	snapshot := copyFolder(t, f.at.Dir)
	first, second := f.keep(a, Request{ID: "1", Count: 1, Source: "acme"}), f.keep(a, Request{ID: "2", Count: 4, Source: "acme"})
	f.putBack(snapshot)
	f.deliver(Delivery{Source: "acme", Keys: []perm.Key{supplied[0], supplied[3]}, InUse: true})
	surely(f.Block(t.Context(), Local(), "leaked", supplied[4:5]))
	f.pullAcme(a, "3", 1) // which passes the first withdrawn key

	f.must(errors.Join(f.handBack(a, first), f.handBack(a, second)))
	f.wantKeys(KeyCounts{Available: 1, Issued: 4, Revoked: 2, InUse: 1})
	f.check()
}

func TestABatchOutlivesTheLossOfItsSigner(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(5)
	a := f.station("a")
	backup := f.backup()
	f.replaceSigner(true)
	lost := f.keep(a, Request{ID: "1", Count: 5})
	f.goBackTo(backup)
	f.must(f.handBack(a, lost))
	f.check()
}

func TestAnApprovedImportEndsWithItsApproval(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(f *fixture, id string, carol Caller){
		"denied":             func(f *fixture, id string, carol Caller) { surely(f.Deny(f.t.Context(), carol, id)) },
		"asker revoked":      func(f *fixture, _ string, carol Caller) { surely(f.RevokeToken(f.t.Context(), carol, "alice")) },
		"approver revoked":   func(f *fixture, _ string, carol Caller) { surely(f.RevokeToken(f.t.Context(), carol, "bob")) },
		"the rule is raised": func(f *fixture, _ string, carol Caller) { f.must(f.RequireApprovals(f.t.Context(), carol, 3)) },
	} {
		for _, whileVetting := range []bool{false, true} {
			f := inBolt(t)
			alice, bob, carol := f.admins()
			d := Delivery{Source: "acme", Policy: testbed.QuickPolicy(), Keys: f.soundKeys(2)}
			id := f.waits(errOf(f.Import(t.Context(), alice, d, vetting.Options{})))
			f.approves(id, bob)
			wantEqual(f, "the imports that are allowed", len(surely(f.Approvals(t.Context(), carol)).Allowed), 1)
			ends := sync.OnceFunc(func() { end(f, id, carol) })
			if !whileVetting {
				ends()
			}
			if _, err := f.Import(t.Context(), carol, d, vetting.Options{Progress: func(int) { ends() }}); err == nil {
				t.Errorf("%s: the import went through", name)
			}
			f.wantKeys(KeyCounts{})
		}
	}
}

func TestAReplicaDoesNotCallALaterFormatDamaged(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.must(f.store.Update(t.Context(), func(w storage.Writer) error {
		return w.Write([]storage.Record{{Collection: string(heads), Key: headKey}, {Collection: keyring.PlainCollection, Key: "format", Value: []byte("4")}})
	}))
	f.says(errOf(f.Status(t.Context())), ErrUnavailable, "upgrade provisioner")
}
