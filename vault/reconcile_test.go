package vault

import (
	"strings"
	"time"
)

func (f *fixture) reconciled(by Caller, confirm bool) Reconciliation {
	f.t.Helper()
	r, err := f.Reconcile(f.t.Context(), by, confirm)
	f.must(err)
	return r
}

func namesOf(list []Caller) (names []string) {
	for _, c := range list {
		names = append(names, c.Name)
	}
	return names
}

// A restored vault has forgotten a supplier's keys that it issued after the backup.
func testImportAfterRestore(f *fixture) {
	a, file := f.station("a"), Delivery{Source: "acme", Keys: f.soundKeys(6)}
	backup := f.backup()
	f.deliver(file)
	_, issued := f.pullAcme(a, "1", 4)

	f.restoreFrom(backup)
	f.says(errOf(f.tryImport(file)), ErrWithheld, "provisioner reconcile")
	f.reopen()
	f.is(errOf(f.tryImport(file)), ErrWithheld)
	wantEqual(f, "a dry run", f.deliver(Delivery{Source: "acme", Keys: file.Keys, DryRun: true}).Stored, 6)
	f.wantKeys(KeyCounts{})

	f.deliver(Delivery{Source: "lost", Keys: issued, InUse: true})
	f.reconciled(Local(), true)
	wantEqual(f, "stored", f.deliver(file).Stored, 2)
	_, rest := f.pullAcme(a, "2", 2)
	disjoint(f.t, issued, rest)
}

func testReconcile(f *fixture) {
	ctx, lastChange := f.t.Context(), time.Date(2020, 5, 1, 12, 0, 0, 0, time.UTC)
	f.clock = func() time.Time { return lastChange }
	a, backend := f.station("a"), f.grant(Grant{Name: "readers", Role: Backend})
	f.must(errOf(f.RevokeToken(ctx, Local(), f.station("gone").Name)))
	f.deliver(Delivery{Source: "acme", Keys: f.soundKeys(3)})
	nothing, entries := Reconciliation{Withheld: []string{}, Review: []Caller{}}, f.status().AuditEntries
	wantEqual(f, "a vault that lost nothing", f.reconciled(Local(), false), nothing)
	wantEqual(f, "confirming there", f.reconciled(Local(), true), nothing)
	wantEqual(f, "audit entries", f.status().AuditEntries, entries)

	wantEqual(f, "restored", f.restoreFrom(f.backup()), Restored{Taken: lastChange, Retired: 3})
	log := f.wholeLog()
	want := Reconciliation{
		Withheld: []string{"exports", "imports of keys for issue", "batches from suppliers' pools", "grants of access and corrections by an admin whose token is to be reviewed", "batches for named tags"},
		Cause:    "the vault was restored from a backup", Since: log[len(log)-1].Time, LastChange: lastChange,
	}
	wantGap := func(r Reconciliation) {
		f.t.Helper()
		wantEqual(f, "to review", namesOf(r.Review), []string{"a", "readers"})
		r.Review, r.Steps = nil, nil
		wantEqual(f, "the reconciliation", r, want)
	}
	wantGap(f.reconciled(Local(), false))
	f.says(errOf(f.Export(ctx, backend, "")), ErrWithheld, "2020-05-01T12:00:00Z")
	f.refused(a, Request{ID: "1", Count: 1, Source: "acme"}, ErrWithheld)
	f.is(f.status().Withheld, ErrWithheld)

	// Fresh keys and checks go on.
	f.stock(2)
	b, _ := f.pull(a, "1", 2)
	f.must(f.report(a, b, programmed(b, 1, "T1")))
	checked, err := f.Check(ctx)
	f.must(err)
	if checked.Hold != "" || !strings.Contains(checked.Withheld, "provisioner reconcile") {
		f.t.Errorf("the check says %+v", checked)
	}

	// Neither a second loss nor a rekey shortens or closes the gap.
	f.must(errOf(f.Recover(ctx, Local())))
	f.changeOperator()
	wantGap(f.reconciled(Local(), true))
	f.wantLogged("(local) reconcile: changes after 2020-05-01T12:00:00Z were made up for; 2 callers keep their tokens")
	f.reopen()
	wantEqual(f, "afterwards", f.reconciled(Local(), false), nothing)
	f.must(f.status().Withheld)
	f.must(errOf(f.Export(ctx, backend, "")))
	f.refused(a, Request{ID: "2", Count: 1, Source: "acme"}, ErrPoolShort)
}

func testDoubtedTokens(f *fixture) {
	ctx, old := f.t.Context(), f.grant(Grant{Name: "old", Role: Admin})
	doubted := func(admin Caller) {
		f.t.Helper()
		f.is(errOf(f.AddCaller(ctx, admin, Grant{Name: "friend", Role: Admin})), ErrWithheld)
		f.is(errOf(f.RotateToken(ctx, admin, admin.Name)), ErrWithheld)
		f.is(errOf(f.ChangeGrant(ctx, admin, admin.Name, func(*Grant) {})), ErrWithheld)
		f.is(errOf(f.Reconcile(ctx, admin, true)), ErrWithheld)
	}
	f.tearMark()
	during := f.grant(Grant{Name: "during", Role: Admin})
	doubted(old)
	doubted(during)

	f.must(errOf(f.Recover(ctx, old)))
	between := f.grant(Grant{Name: "between", Role: Admin})
	wantEqual(f, "to review", namesOf(f.reconciled(old, false).Review), []string{"during", "old"})
	doubted(old)
	f.must(errOf(f.AddCaller(ctx, between, Grant{Name: "alice", Role: Auditor})))

	f.must(errOf(f.Recover(ctx, Local())))
	doubted(between)
	f.must(errOf(f.RevokeToken(ctx, between, "during"))) // taking access away does no harm
	token, err := f.RotateToken(ctx, Local(), "old")
	f.must(err)
	renewed, err := f.Authenticate(ctx, token)
	f.must(err)
	wantEqual(f, "to review", namesOf(f.reconciled(renewed, true).Review), []string{"alice", "between"})
	f.must(errOf(f.AddCaller(ctx, between, Grant{Name: "friend", Role: Admin})))
}
