package quorum_test

import (
	"testing"
	"time"

	"provisioner/vault/internal/access"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
)

func TestTheLastApprovalMakesTheChange(t *testing.T) {
	f := newFixture(t)
	f.rule.Quorum = 3
	id, asked := f.ask(f.alice, "kind", "it"), f.Now
	want := quorum.Approval{ID: id, Kind: "kind", Description: "do it", State: "waiting", AskedBy: "alice",
		Asked: asked, Expires: asked.Add(24 * time.Hour), Agreed: []string{"alice", "bob"}, Missing: 1}
	for range 2 {
		roomtest.WantEqual(t, "after bob's word", f.approve(f.bob, id), want)
	}
	roomtest.WantEqual(t, "made so far", f.made, nil)

	f.Now = asked.Add(24*time.Hour - time.Second)
	want.State, want.Expires, want.Agreed, want.Missing = "approved", f.Now.Add(24*time.Hour), []string{"alice", "bob", "carol"}, 0
	roomtest.WantEqual(t, "after carol's", f.approve(f.carol, id), want)
	roomtest.WantEqual(t, "made", f.made, []string{"it by alice"})
	f.WantLog("approval.ask: request "+id+": do it", "approval.approve: request "+id+", agreed by 2 of 3 admins: do it",
		"approval.approve: request "+id+", agreed by 3 of 3 admins: do it")
	roomtest.WantError(t, roomtest.ErrorOf(f.deny(id)), refusal.ErrConflict, "approved already")
}

func TestWhoCannotApprove(t *testing.T) {
	f := newFixture(t)
	id := f.ask(f.alice, "kind", "it")
	f.ChangeCaller("carol", func(r *access.Record) { r.Unclaimed = true })
	for says, by := range map[string]access.Caller{
		"alice made this request": f.alice, "no second person": access.Local(), "another's hands": f.carol,
		"needs the admin's token": {Grant: f.bob.Grant},
	} {
		roomtest.WantError(t, roomtest.ErrorOf(f.tryApprove(by, id)), refusal.ErrForbidden, says)
	}
	roomtest.WantError(t, roomtest.ErrorOf(f.tryApprove(f.bob, "unknown")), refusal.ErrNotFound, "no such request")
	roomtest.WantEqual(t, "made", f.made, nil)
}

func TestAWordCountsOnlyWithItsToken(t *testing.T) {
	f := newFixture(t)
	id := f.ask(access.Local(), "kind", "it")
	roomtest.WantEqual(t, "the local admin's request", f.approve(f.alice, id).Agreed, []string{"alice"})
	f.admin("alice", "another")
	roomtest.WantEqual(t, "once alice's token is replaced", f.approve(f.bob, id).Agreed, []string{"bob"})
	f.approve(f.carol, id)
	roomtest.WantEqual(t, "made", f.made, []string{"it by (local)"})
}

func TestWhyARequestLapses(t *testing.T) {
	for why, lapse := range map[string]func(f *fixture, id string){
		"it was denied":                      func(f *fixture, id string) { roomtest.Must(t, roomtest.ErrorOf(f.deny(id))) },
		"it expired at 2030-01-02T12:00:00Z": func(f *fixture, _ string) { f.Now = f.Now.Add(24 * time.Hour) },
		"went back in time":                  func(f *fixture, _ string) { f.goBack() },
		"revoked or replaced":                func(f *fixture, _ string) { f.revoke("alice") },
		"what it would do has changed":       func(f *fixture, _ string) { f.drift = " twice" },
	} {
		f := newFixture(t)
		id := f.ask(f.alice, "kind", "it")
		lapse(f, id)
		roomtest.WantError(t, roomtest.ErrorOf(f.tryApprove(f.bob, id)), refusal.ErrConflict, why)
		roomtest.WantEqual(t, "made although "+why, f.made, nil)
	}
}

func TestADenialIsLoggedOnce(t *testing.T) {
	f := newFixture(t)
	id := f.ask(f.alice, "kind", "it")
	for range 2 {
		shown, err := f.deny(id)
		roomtest.Must(t, err)
		roomtest.WantEqual(t, "the state", shown.State, "denied")
		f.WantLog("approval.ask: request "+id+": do it", "approval.deny: request "+id+": do it")
	}
	roomtest.WantError(t, roomtest.ErrorOf(f.deny("unknown")), refusal.ErrNotFound, "")
}

func TestAnApprovedImportIsOnlyAPermission(t *testing.T) {
	for name, end := range map[string]func(f *fixture, id string){
		"a denial":                  func(f *fixture, id string) { roomtest.Must(t, roomtest.ErrorOf(f.deny(id))) },
		"a day":                     func(f *fixture, _ string) { f.Now = f.Now.Add(24 * time.Hour) },
		"a loss":                    func(f *fixture, _ string) { f.goBack() },
		"the asker's revocation":    func(f *fixture, _ string) { f.revoke("alice"); f.rule.Quorum = 1 },
		"the approver's revocation": func(f *fixture, _ string) { f.revoke("bob") },
	} {
		f := newFixture(t)
		f.approve(f.bob, f.ask(f.alice, "another kind", "keys"))
		id := f.ask(f.alice, quorum.ImportKind, "keys")
		roomtest.WantEqual(t, "allowed while it waits", f.mayImport("keys"), false)
		f.approve(f.bob, id)
		roomtest.WantEqual(t, "these keys, and others", []bool{f.mayImport("keys"), f.mayImport("others")}, []bool{true, false})
		roomtest.WantEqual(t, "listed", idsOf(f.list().Allowed), []string{id})
		end(f, id)
		roomtest.WantEqual(t, "allowed after "+name, f.mayImport("keys"), false)
		roomtest.WantEqual(t, "listed after "+name, f.list().Allowed, nil)
	}
}

func TestEnoughAdminsStayToApproveAClaim(t *testing.T) {
	f := newFixture(t)
	without := func(name string) error {
		record := f.Caller(name)
		return roomtest.ErrorOf(atDesk(f, func(d quorum.Desk) (bool, error) { return false, d.CheckQuorumWithout(record) }))
	}
	roomtest.Must(t, without("alice"))
	f.revoke("carol")
	roomtest.WantError(t, without("alice"), refusal.ErrConflict, "have alice rotate it")
	roomtest.Must(t, without("carol"))
	f.revoke("bob")
	f.rule.Quorum = 1
	roomtest.Must(t, without("alice"))
}
