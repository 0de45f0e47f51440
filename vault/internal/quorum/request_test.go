package quorum_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"provisioner/internal/storage"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

func TestAskingAgainFindsTheRequestThatWaits(t *testing.T) {
	f := newFixture(t)
	w, err := f.tryAsk(f.alice, "kind", "it", time.Hour)
	roomtest.Must(t, err)
	id := w.Request.ID
	roomtest.WantEqual(t, "the error", w.Error(), "nothing is changed yet: request "+id+" waits for the approval of 1 more of the admins "+
		"until 2030-01-02T13:00:00Z: `provisioner approvals approve "+id+"`")
	roomtest.WantEqual(t, "the same change", f.ask(f.bob, "kind", "it"), id)
	others := []string{f.ask(f.alice, "kind", "more"), f.ask(f.alice, "other", "it")}
	f.revoke("alice")
	if others = append(others, f.ask(f.bob, "kind", "it")); slices.Contains(others, id) {
		t.Errorf("request %s stands for another change, or has lapsed: %v", id, others)
	}
}

func TestWhatCannotBeAsked(t *testing.T) {
	f := newFixture(t)
	roomtest.WantError(t, roomtest.ErrorOf(f.tryAsk(access.Caller{Grant: f.alice.Grant}, "kind", "it", 0)), refusal.ErrForbidden, "token")
	roomtest.WantError(t, roomtest.ErrorOf(f.tryAsk(f.alice, "kind", stacktest.Token, 0)), refusal.ErrInvalid, "the request holds")
	f.refusing = refusal.ErrQuota
	roomtest.WantError(t, roomtest.ErrorOf(f.tryAsk(f.alice, "kind", "it", 0)), refusal.ErrQuota, "")
	f.Head.Timeline.State = timeline.Held
	roomtest.WantError(t, roomtest.ErrorOf(f.tryAsk(f.alice, "kind", "it", 0)), refusal.ErrHeld, "")
}

func TestAnAskerHasOnlySoManyRequests(t *testing.T) {
	f := newFixture(t)
	first := f.ask(f.alice, "kind", "first")
	f.Do(func(r stacktest.Rooms) error {
		request, err := quorum.Records.Need(r, first)
		for i := range 198 {
			quorum.Records.Put(r, fmt.Sprint(i), request)
		}
		return err
	})
	f.ask(f.alice, "kind", "the last")
	roomtest.WantError(t, roomtest.ErrorOf(f.tryAsk(f.alice, "kind", "one more", 0)), refusal.ErrConflict, "alice has 200 requests")
	f.ask(f.bob, "kind", "another's")
	f.Now = f.Now.Add(24 * time.Hour)
	f.ask(f.alice, "kind", "one more")
	roomtest.WantError(t, roomtest.ErrorOf(f.deny(first)), refusal.ErrNotFound, "expired")
}

func TestTheListHasWhatWaitsOldestFirst(t *testing.T) {
	f := newFixture(t)
	f.rule.Quorum = 0
	roomtest.WantEqual(t, "without a rule", f.list(), quorum.Approvals{Required: 1, Admins: []string{"alice", "bob", "carol"}, Waiting: []quorum.Approval{}})
	f.rule.Quorum = 2
	var ids []string
	for i, kind := range []string{"a", "b", quorum.UnlockKind, "c", "d"} {
		f.Now = f.Now.Add(time.Second)
		ids = append(ids, f.ask(f.alice, kind, "it"))
		roomtest.WantEqual(t, "unlocking", f.list().Unlocking, i >= 2)
	}
	f.approve(f.bob, ids[0])
	all := f.list()
	roomtest.WantEqual(t, "waiting", idsOf(all.Waiting), ids[1:])
	roomtest.WantEqual(t, "the obstacle", all.Waiting[0].Obstacle, "")

	f.refusing = refusal.New(refusal.ErrConflict, "it is too late")
	roomtest.WantEqual(t, "the obstacle", f.list().Waiting[0].Obstacle, "it is too late")
	f.refusing = storage.ErrDamaged
	roomtest.WantError(t, roomtest.ErrorOf(atDesk(f, quorum.Desk.List)), storage.ErrDamaged, "")
}

func TestDropAllKeepsOnlyWhatIsSettled(t *testing.T) {
	f := newFixture(t)
	waits, made, permitted := f.ask(f.alice, "a", "it"), f.ask(f.alice, "b", "it"), f.ask(f.alice, quorum.ImportKind, "it")
	f.approve(f.bob, made)
	f.approve(f.bob, permitted)
	roomtest.Must(t, roomtest.ErrorOf(atDesk(f, func(d quorum.Desk) (bool, error) { return false, d.DropAll() })))
	for id, want := range map[string]error{waits: refusal.ErrNotFound, permitted: refusal.ErrNotFound, made: nil} {
		roomtest.WantError(t, roomtest.ErrorOf(atDesk(f, func(d quorum.Desk) (quorum.Request, error) { return d.Get(id) })), want, "")
	}
}
