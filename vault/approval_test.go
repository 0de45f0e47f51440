package vault

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/testing/testbed"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/quorum"
	"provisioner/vetting"
)

// admins adds admins, and requires two of them to agree.
func (f *fixture) admins() (alice, bob, carol Caller) {
	f.t.Helper()
	alice, bob, carol = f.grant(Grant{Name: "alice", Role: Admin}), f.grant(Grant{Name: "bob", Role: Admin}), f.grant(Grant{Name: "carol", Role: Admin})
	f.must(f.RequireApprovals(f.t.Context(), alice, 2))
	return alice, bob, carol
}

// waits requires a [*Waiting], and returns its request's id.
func (f *fixture) waits(err error) string {
	f.t.Helper()
	waiting, ok := errors.AsType[*Waiting](err)
	if !ok {
		f.t.Fatalf("got %v, want it to wait", err)
	}
	return waiting.Request.ID
}

func (f *fixture) askToAdd(by Caller, name string, role Role) (id, token string) {
	f.t.Helper()
	g := Grant{Name: name, Role: role}
	if role != Admin {
		g.Recipient = f.receiver.Recipient().String()
	}
	token, err := f.AddCaller(f.t.Context(), by, g)
	return f.waits(err), token
}

func (f *fixture) askToRotate(by Caller, name string) (id, token string) {
	f.t.Helper()
	token, err := f.RotateToken(f.t.Context(), by, name)
	return f.waits(err), token
}

// approves requires that these admins, and no fewer, carry a request out.
func (f *fixture) approves(id string, admins ...Caller) {
	f.t.Helper()
	for i, by := range admins {
		r, err := f.Approve(f.t.Context(), by, id)
		f.must(err)
		wantEqual(f, "missing approvals", r.Missing, len(admins)-1-i)
		wantEqual(f, "approved", r.State == quorum.Approved, r.Missing == 0)
	}
}

func (f *fixture) cannotApprove(id string, by Caller, kind error, words string) {
	f.t.Helper()
	f.says(errOf(f.Approve(f.t.Context(), by, id)), kind, words)
}

func (f *fixture) holderOf(token string) Caller {
	f.t.Helper()
	c, err := f.Authenticate(f.t.Context(), token)
	f.must(err)
	return c
}

func (f *fixture) wait(d time.Duration) {
	then := f.clock().Add(d)
	f.clock = func() time.Time { return then }
}

func testApproval(f *fixture) {
	ctx := f.t.Context()
	f.stock(3)
	alice, bob, carol := f.admins()
	id, token := f.askToAdd(alice, "line", Station)
	f.is(errOf(f.Authenticate(ctx, token)), ErrUnauthenticated)
	f.reopen()
	shown := surely(f.Approvals(ctx, bob)).Waiting[0]
	wantEqual(f, "the description", shown.Description,
		"add station line; recipient "+f.receiver.Recipient().String()+"; profiles []; quota unlimited; certificate none; the asker has its token")

	f.cannotApprove(id, alice, ErrForbidden, "another admin")
	f.cannotApprove(id, Local(), ErrForbidden, "no second person")
	f.cannotApprove(id, Caller{Grant: bob.Grant}, ErrForbidden, "needs the admin's token")
	f.approves(id, bob)
	f.pull(f.holderOf(token), "1", 3)
	log := fmt.Sprint(f.wholeLog())
	for _, want := range []string{"alice approval.ask request " + id, "bob approval.approve request " + id, "alice access.add station line"} {
		if !strings.Contains(log, want) || strings.Contains(log, token) {
			f.t.Errorf("the log lacks %q, or has the token", want)
		}
	}

	before := f.storedPosition()
	f.approves(id, bob)
	f.approves(id, carol)
	wantEqual(f, "the position after repeats", f.storedPosition(), highwater.Position{Commit: before.Commit + 2, Entry: before.Entry, EntryHash: before.EntryHash})
	f.says(errOf(f.Deny(ctx, carol, id)), ErrConflict, "approved already")

	// The local admin may be either of them, so it adds nobody.
	id, _ = f.askToAdd(Local(), "readers", Backend)
	wantEqual(f, "missing after one", surely(f.Approve(ctx, alice, id)).Missing, 1)
	f.approves(id, alice, bob)
	f.changeOperator()
	f.askToAdd(alice, "after a rekey", Backend)
}

func testLapsedRequests(f *fixture) {
	ctx := f.t.Context()
	f.grant(Grant{Name: "line", Role: Station, Quota: new(5)})
	alice, bob, carol := f.admins()
	raise := func() string {
		return f.waits(errOf(f.ChangeGrant(ctx, alice, "line", func(g *Grant) { *g.Quota = 9 })))
	}

	id := raise()
	wantEqual(f, "a repeated request", raise(), id)
	f.must(errors.Join(errOf(f.Deny(ctx, Local(), id)), errOf(f.Deny(ctx, carol, id))))
	f.cannotApprove(id, bob, ErrConflict, "denied")

	id = raise()
	f.wait(quorum.RequestLife)
	f.cannotApprove(id, bob, ErrConflict, "expired")
	wantEqual(f, "waiting", surely(f.Approvals(ctx, bob)).Waiting, []Approval{})

	// Approval must not undo what was taken away meanwhile.
	id = raise()
	f.must(errOf(f.ChangeGrant(ctx, carol, "line", func(g *Grant) { g.Quota = new(0) })))
	f.cannotApprove(id, bob, ErrConflict, "has changed")
	wantEqual(f, "has an obstacle", surely(f.Approvals(ctx, bob)).Waiting[0].Obstacle != "", true)
	id, _ = f.askToRotate(alice, "line")
	f.must(errOf(f.RevokeToken(ctx, carol, "line")))
	f.cannotApprove(id, bob, ErrConflict, "has changed")

	id = raise()
	back, _ := f.askToRotate(carol, "line")
	f.approves(back, bob)
	f.cannotApprove(id, bob, ErrConflict, "another token")

	id, _ = f.askToAdd(alice, "twice", Backend)
	other, _ := f.askToAdd(carol, "twice", Backend)
	f.approves(other, bob)
	f.cannotApprove(id, bob, ErrConflict, "is taken")

	// Replacing a stolen token takes back what it asked for, and what it approved.
	id = raise()
	local, _ := f.askToAdd(Local(), "readers", Backend)
	f.must(errOf(f.Approve(ctx, alice, local)))
	alice = f.holderOf(surely(f.RotateToken(ctx, alice, "alice")))
	f.cannotApprove(id, bob, ErrConflict, "revoked or replaced")
	f.approves(local, bob, alice)
}

func testApprovalsAfterRestore(f *fixture) {
	ctx := f.t.Context()
	alice, bob, _ := f.admins()
	early, _ := f.askToAdd(alice, "readers", Backend)
	f.restoreFrom(f.backup())
	f.cannotApprove(early, bob, ErrWithheld, "approve its --confirm")
	f.is(errOf(f.Reconcile(ctx, alice, true)), ErrWithheld)

	id := f.waits(errOf(f.Reconcile(ctx, Local(), true)))
	f.must(errOf(f.Recover(ctx, alice)))
	f.cannotApprove(id, bob, ErrConflict, "back in time")
	f.approves(f.waits(errOf(f.Reconcile(ctx, Local(), true))), alice, bob)
	wantEqual(f, "withheld", f.status().Withheld, nil)
	f.cannotApprove(early, bob, ErrNotFound, "no such request")

	id, _ = f.askToAdd(alice, "readers", Backend)
	f.approves(id, bob)
	f.tearMark()
	f.is(errOf(f.Reconcile(ctx, Local(), true)), ErrHeld)
}

func TestWhichChangesOfAGrantWait(t *testing.T) {
	t.Parallel()
	f, ctx := inBolt(t), t.Context()
	for _, name := range []string{"door", "gate"} {
		f.must(errOf(f.tryAddProfile(Local(), batch.Profile{Name: name, Slots: []batch.Slot{{Name: "access"}}})))
	}
	pin, otherPin := strings.Repeat("a", 64), strings.Repeat("b", 64)
	f.grant(Grant{Name: "line", Role: Station, Quota: new(5), Certificate: pin})
	f.grant(Grant{Name: "readers", Role: Backend, Profiles: &[]string{"door"}})
	f.grant(Grant{Name: "trusted", Role: Backend, Profiles: &[]string{"door", "gate"}, PrivateSlots: true})
	alice, _, _ := f.admins()
	f.grant(Grant{Name: "auditor", Role: Auditor, Certificate: pin})
	recipient := fmt.Sprint(holders().Recipient)

	for _, c := range []struct {
		name  string
		edit  func(*Grant)
		shown string // empty if the change is immediate
	}{
		{"line", func(g *Grant) { g.Recipient = recipient }, recipient + " (was " + f.receiver.Recipient().String()},
		{"line", func(g *Grant) { *g.Quota = 6 }, "quota 6 (was 5)"},
		{"line", func(g *Grant) { g.Quota = nil }, "quota unlimited (was 5)"},
		{"line", func(g *Grant) { g.Certificate = "" }, "certificate none (was " + pin},
		{"line", func(g *Grant) { g.Quota, g.Certificate = new(1), otherPin }, "certificate " + otherPin},
		{"readers", func(g *Grant) { (*g.Profiles)[0] = "gate" }, "profiles [gate] (was [door])"},
		{"readers", func(g *Grant) { g.PrivateSlots = true }, "private slots true (was false)"},
		{"line", func(g *Grant) { g.Quota = new(4) }, ""},
		{"readers", func(g *Grant) { g.Slots = &[]string{"key"} }, ""},
		{"readers", func(g *Grant) { g.Slots = &[]string{"key", "access"} }, "slots key, access (was key)"},
		{"readers", func(g *Grant) { g.Slots = nil }, "slots (all) (was key)"},
		{"readers", func(g *Grant) { g.Certificate = pin }, ""},
		{"trusted", func(g *Grant) { g.Profiles = &[]string{"gate"} }, ""},
		{"trusted", func(g *Grant) { g.Profiles, g.PrivateSlots = nil, false }, ""},
		{"auditor", func(g *Grant) { g.Certificate = "" }, ""},
	} {
		_, err := f.ChangeGrant(ctx, alice, c.name, c.edit)
		waiting, waits := errors.AsType[*Waiting](err)
		if c.shown == "" && err != nil || c.shown != "" && (!waits || !strings.Contains(waiting.Request.Description, c.shown)) {
			t.Errorf("%s, want %q: got %v, %+v", c.name, c.shown, err, waiting)
		}
	}
	f.is(errOf(f.ChangeGrant(ctx, alice, "readers", func(g *Grant) { g.Profiles = &[]string{"later"} })), ErrNotFound)
	key := f.stock(1)[0].Reveal()
	f.says(errOf(f.ChangeGrant(ctx, alice, "line", func(g *Grant) { g.Certificate = strings.ToLower(key + key) })), ErrInvalid, "holds a key")

	if n := reflect.TypeFor[Grant]().NumField(); n != 9 {
		t.Errorf("a grant has %d fields: show the new one to approvers in Grant.terms", n)
	}
}

func TestATokenFromAnotherMustBeClaimed(t *testing.T) {
	t.Parallel()
	f, ctx := inBolt(t), t.Context()
	alice, bob, carol := f.admins()
	f.is(errOf(f.RotateToken(ctx, Caller{Grant: bob.Grant}, "bob")), ErrForbidden)
	id, token := f.askToAdd(alice, "dave", Admin)
	f.approves(id, bob)
	dave := f.holderOf(token) // alice has this token too

	id, _ = f.askToAdd(alice, "readers", Backend)
	f.cannotApprove(id, dave, ErrForbidden, "claim it")
	id, _ = f.askToAdd(dave, "readers", Backend)
	f.approves(id, alice, bob)
	id, token = f.askToRotate(dave, "dave")
	f.approves(id, alice, bob)
	dave = f.holderOf(token)

	id, token = f.askToRotate(alice, "carol")
	f.approves(id, dave)
	f.is(errOf(f.Approvals(ctx, carol)), ErrUnauthenticated)
	wantEqual(f, "admins who count", surely(f.Approvals(ctx, f.holderOf(token))).Admins, []string{"alice", "bob", "dave"})

	f.must(errOf(f.RevokeToken(ctx, alice, "bob")))
	f.says(errOf(f.RotateToken(ctx, alice, "dave")), ErrConflict, "too few admins")
}

func TestTheRuleGuardsItself(t *testing.T) {
	t.Parallel()
	f, ctx := inBolt(t), t.Context()
	f.says(f.RequireApprovals(ctx, Local(), 2), ErrConflict, "could never agree")
	alice, bob, carol := f.admins()
	f.is(f.RequireApprovals(ctx, alice, 0), ErrInvalid)
	f.is(f.RequireApprovals(ctx, alice, 4), ErrConflict)
	f.must(f.RequireApprovals(ctx, alice, 2))

	old := f.Signer()
	f.approves(f.waits(f.ReplaceSigner(ctx, alice, true)), bob)
	wantEqual(f, "the signer is the same", f.Signer().Equal(old), false)
	f.wantPinned(f.Signer())

	early, _ := f.askToAdd(alice, "readers", Backend)
	f.must(f.RequireApprovals(ctx, bob, 3))
	f.cannotApprove(early, bob, ErrNotFound, "no such request")
	f.approves(f.waits(f.RequireApprovals(ctx, alice, 1)), bob, carol)
	f.station("at once")
	f.check()
}

func TestAnImportIsApprovedByItsKeys(t *testing.T) {
	t.Parallel()
	f, ctx := inBolt(t), t.Context()
	f.must(errOf(f.tryAddProfile(Local(), batch.Profile{Name: "door", Slots: []batch.Slot{{Name: "access"}}})))
	alice, bob, _ := f.admins()
	keys := f.soundKeys(6)
	imports := func(by Caller, d Delivery) error {
		d.Source, d.Policy = "acme", testbed.QuickPolicy()
		return errOf(f.Import(ctx, by, d, vetting.Options{}))
	}
	f.must(errors.Join(imports(alice, Delivery{Keys: keys, DryRun: true}), imports(alice, Delivery{Keys: keys[5:], InUse: true})))

	file := Delivery{Keys: keys[:2]}
	id := f.waits(imports(alice, file))
	wantEqual(f, "the request for bob's copy", f.waits(imports(bob, file)), id)
	f.approves(id, bob)
	f.waits(imports(alice, Delivery{Keys: keys[1:3]}))
	f.must(imports(alice, file))

	tag := func(id string) Delivery {
		return Delivery{Keys: keys[4:5], InUse: true, Profile: "door", Tags: []DeliveredTag{{ID: id, Keys: []int{0}}}}
	}
	f.approves(f.waits(imports(alice, tag("T1"))), bob)
	f.waits(imports(alice, tag("T2")))
	f.must(imports(alice, tag("T1")))
	wantEqual(f, "an imported batch's signature", string(surely(f.Batch(ctx, alice, surely(f.Batches(ctx, alice, BatchFilter{Limit: 1}))[0].ID)).Signature), "")
	f.wait(quorum.RequestLife)
	f.waits(imports(alice, file))
}

func TestUnlocking(t *testing.T) {
	t.Parallel()
	f, ctx := inBolt(t), t.Context()
	f.wait(0)
	alice, _, _ := f.admins()
	f.must(errOf(f.RevokeToken(ctx, alice, "bob")))
	f.says(errOf(f.unlockApprovals(ctx)), ErrConflict, "enough admins")
	f.must(errOf(f.RevokeToken(ctx, alice, "carol")))
	left := func(want time.Duration) {
		t.Helper()
		wantEqual(f, "the time to wait", surely(f.unlockApprovals(ctx)).Sub(f.clock().Truncate(time.Second)), want)
		f.askToAdd(alice, "readers", Backend)
	}

	left(unlockDelay)
	all := surely(f.Approvals(ctx, alice))
	wantEqual(f, "unlocking", all.Unlocking, true)
	for _, r := range all.Waiting {
		wantEqual(f, "the state", surely(f.Deny(ctx, alice, r.ID)).State, "denied")
	}
	f.wait(unlockDelay)
	left(unlockDelay)
	f.wait(unlockDelay + quorum.RequestLife)
	left(unlockDelay)
	f.wait(unlockDelay - time.Second)
	left(time.Second)
	f.wait(time.Second)
	for range 2 {
		wantEqual(f, "the time to wait", surely(f.unlockApprovals(ctx)), time.Time{})
	}
	f.station("at once")
	f.check()
}

func TestTheArchiveIsRedirectedByTwo(t *testing.T) {
	a, ctx := withArchive(t), t.Context()
	alice, bob, _ := a.admins()
	a.must(a.SetArchive(ctx, alice, a.dir))
	off := a.waits(a.SetArchive(ctx, alice, ""))
	a.dir = filepath.Join(t.TempDir(), "second")
	id := a.waits(a.SetArchive(ctx, alice, a.dir))
	a.is(errOf(os.Stat(a.dir)), os.ErrNotExist)
	a.approves(id, bob)
	a.wantFault("")
	a.cannotApprove(off, bob, ErrConflict, "has changed")

	// The archive brings back the signer and the requests, and a rekey needs no approval.
	a.approves(a.waits(a.ReplaceSigner(ctx, alice, true)), bob)
	signer := a.Signer()
	id, _ = a.askToAdd(alice, "readers", Backend)
	a.restoreWhole(nil)
	a.wantPinned(signer)
	a.approves(id, bob)
	a.changeOperator()
	a.wantFault("")

	a.must(os.RemoveAll(a.dir))
	third := filepath.Join(t.TempDir(), "third")
	a.says(a.SetArchive(ctx, alice, third), ErrConflict, "archive off")
	a.must(a.SetArchive(ctx, alice, ""))
	a.stock(1)
	a.pull(a.line, "1", 1)
	a.approves(a.waits(a.SetArchive(ctx, alice, third)), bob)
	a.wantFault("")
}
