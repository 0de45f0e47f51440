package vault

import (
	"errors"
	"io"
	"slices"

	"provisioner/internal/permissions"
	"provisioner/internal/testing/testbed"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

func testRoles(f *fixture) {
	ctx, keys := f.t.Context(), f.soundKeys(2)
	f.stock(5)
	const refill Role = permissions.Refill
	everyone := map[Role]Caller{refill: {Grant: Grant{Name: permissions.Refill}}}
	var revoked []Caller
	for _, role := range []Role{Station, Auditor, Admin, Backend} {
		everyone[role] = f.grant(Grant{Name: string(role), Role: role})
		revoked = append(revoked, f.grant(Grant{Name: "former " + string(role), Role: role}))
		f.must(errOf(f.RevokeToken(ctx, Local(), "former "+string(role))))
	}
	f.station("spare")
	b, _ := f.pull(everyone[Station], "1", 2)
	imports := func(by Caller, dryRun bool) error {
		return errOf(f.Import(ctx, by, Delivery{Source: "acme", Policy: testbed.QuickPolicy(), Keys: keys[:1], DryRun: dryRun}, vetting.Options{}))
	}
	admins, readers := []Role{Admin}, []Role{Auditor, Admin}

	for _, m := range []struct {
		name    string
		allowed []Role
		call    func(by Caller) error
	}{
		{"Issue", []Role{Station}, func(by Caller) error { return errOf(f.Issue(ctx, by, Request{ID: "1", Count: 2})) }},
		{"Download", []Role{Station}, func(by Caller) error { return errOf(f.Download(ctx, by, b.ID)) }},
		{"Report", []Role{Station}, func(by Caller) error { return f.report(by, b, programmed(b, 1, "T1")) }},
		{"Export", []Role{Backend}, func(by Caller) error { return errOf(f.Export(ctx, by, "")) }},
		{"Batch", []Role{Station, Auditor, Admin}, func(by Caller) error { return errOf(f.Batch(ctx, by, b.ID)) }},
		{"Batches", []Role{Station, Auditor, Admin}, func(by Caller) error { return errOf(f.Batches(ctx, by, BatchFilter{Limit: 1})) }},
		{"Blocklists", readers, func(by Caller) error { return errOf(f.Blocklists(ctx, by)) }},
		{"AddProfile", admins, func(by Caller) error { return errOf(f.tryAddProfile(by, door)) }},
		{"one without a shared slot", admins, func(by Caller) error { return errOf(f.tryAddProfile(by, simPair)) }},
		{"Profile", readers, func(by Caller) error { return errOf(f.Profile(ctx, by, "door")) }},
		{"Profiles", readers, func(by Caller) error { return errOf(f.Profiles(ctx, by)) }},
		{"Tag", readers, func(by Caller) error { return errOf(f.Tag(ctx, by, "T1")) }},
		{"Yields", readers, func(by Caller) error { return errOf(f.Yields(ctx, by)) }},
		{"importing tags", admins, func(by Caller) error { return errOf(f.Import(ctx, by, f.doorTags("F1"), vetting.Options{})) }},
		{"SignIn", readers, func(by Caller) error { return errOf(f.SignIn(ctx, by)) }},
		{"SignOut", readers, func(by Caller) error { return f.SignOut(ctx, by, "none") }},
		{"Stock", []Role{Admin, refill}, func(by Caller) error { return errOf(f.Stock(ctx, by, f.screenedUnder(lenient(1), 1), 0)) }},
		{"RaiseAlarm", []Role{Admin, refill}, func(by Caller) error {
			if err := f.RaiseAlarm(ctx, by, "a drill"); !errors.Is(err, ErrAlarm) {
				return err
			}
			return nil
		}},
		{"Resume", admins, func(by Caller) error { return errOf(f.Resume(ctx, by)) }},
		{"Import", admins, func(by Caller) error { return imports(by, false) }},
		{"a dry run", admins, func(by Caller) error { return imports(by, true) }},
		{"Block", admins, func(by Caller) error { return errOf(f.Block(ctx, by, "leak", keys[1:])) }},
		{"ApplyBlocklists", admins, func(by Caller) error { return f.ApplyBlocklists(ctx, by, nil, nil) }},
		{"AddCaller", admins, func(by Caller) error { return errOf(f.AddCaller(ctx, by, Grant{Name: "new", Role: Admin})) }},
		{"ChangeGrant", admins, func(by Caller) error { return errOf(f.ChangeGrant(ctx, by, "spare", func(*Grant) {})) }},
		{"RotateToken", admins, func(by Caller) error { return errOf(f.RotateToken(ctx, by, "spare")) }},
		{"RevokeToken", admins, func(by Caller) error { return errOf(f.RevokeToken(ctx, by, "spare")) }},
		{"Correct", admins, func(by Caller) error {
			return errOf(f.Correct(ctx, by, []Correction{{KeyID: b.ID + "-1", TagID: "T2"}}, ""))
		}},
		{"Revoke", admins, func(by Caller) error { return errOf(f.Revoke(ctx, by, Revocation{Batch: b.ID})) }},
		{"Backup", admins, func(by Caller) error { return f.Backup(ctx, by, io.Discard) }},
		{"Reconcile", admins, func(by Caller) error { return errOf(f.Reconcile(ctx, by, false)) }},
		{"confirming", admins, func(by Caller) error { return errOf(f.Reconcile(ctx, by, true)) }},
		{"Signers", []Role{Station, Backend, Auditor, Admin}, func(by Caller) error { return errOf(f.Signers(ctx, by)) }},
		{"ReplaceSigner", admins, func(by Caller) error { return f.ReplaceSigner(ctx, by, false) }},
		{"Approvals", readers, func(by Caller) error { return errOf(f.Approvals(ctx, by)) }},
		{"RequireApprovals", admins, func(by Caller) error { return f.RequireApprovals(ctx, by, 1) }},
		{"Approve", admins, func(by Caller) error { return unlessNotFound(errOf(f.Approve(ctx, by, "none"))) }},
		{"Deny", admins, func(by Caller) error { return unlessNotFound(errOf(f.Deny(ctx, by, "none"))) }},
		{"Recover", admins, func(by Caller) error { return errOf(f.Recover(ctx, by)) }},
	} {
		wants := func(by Caller, want error) {
			f.t.Helper()
			if err := m.call(by); !errors.Is(err, want) {
				f.t.Errorf("%s by %q as %s: got %v, want %v", m.name, by.Name, by.Role, err, want)
			}
		}
		before := f.storedPosition()
		for role, caller := range everyone {
			if !slices.Contains(m.allowed, role) {
				wants(caller, ErrForbidden)
				caller.Role = m.allowed[0] // only the stored role counts
				wants(caller, ErrForbidden)
			}
		}
		for _, name := range []string{"", "invented", scope.Self} {
			wants(Caller{Grant: Grant{Name: name, Role: m.allowed[0]}}, ErrForbidden)
		}
		for _, caller := range revoked {
			wants(caller, ErrUnauthenticated)
		}
		lost := inBolt(f.t).station("lost-in-a-restore")
		wants(lost, ErrUnauthenticated)
		wantEqual(f, "the position after refusals of "+m.name, f.storedPosition(), before)
		for _, role := range m.allowed {
			wants(everyone[role], nil)
		}
	}
}

func unlessNotFound(err error) error {
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	return err
}

func testRevokedSessions(f *fixture) {
	ctx, auditor := f.t.Context(), f.grant(Grant{Name: "alice", Role: Auditor})
	var secrets []string
	for range 2 {
		secret, err := f.SignIn(ctx, auditor)
		f.must(err)
		secrets = append(secrets, secret)
	}
	f.must(f.SignOut(ctx, auditor, secrets[0]))
	signedIn, err := f.Session(ctx, secrets[1])
	f.must(err)
	wantEqual(f, "the session's caller", signedIn.Grant, auditor.Grant)

	f.must(errOf(f.RevokeToken(ctx, Local(), "alice")))
	for _, secret := range append(secrets, "", "zz.zz") {
		f.is(errOf(f.Session(ctx, secret)), ErrUnauthenticated)
	}
	f.is(errOf(f.Batches(ctx, signedIn, BatchFilter{Limit: 1})), ErrUnauthenticated)
}
