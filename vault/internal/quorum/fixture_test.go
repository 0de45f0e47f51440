package quorum_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"provisioner/vault/internal/access"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

// fixture has three admins, of whom two must agree. Its changes only note that they were made.
type fixture struct {
	*stacktest.Stack
	rule              quorum.Rule
	alice, bob, carol access.Caller
	// drift is added to each change's description, and refusing is the error that comes with it.
	drift    string
	refusing error
	made     []string // as "text by actor"
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{Stack: stacktest.New(t), rule: quorum.Rule{Quorum: 2}}
	f.alice, f.bob, f.carol = f.admin("alice", "a"), f.admin("bob", "b"), f.admin("carol", "c")
	return f
}

func (f *fixture) admin(name, token string) access.Caller {
	return f.Admit(access.Grant{Name: name, Role: scope.Admin}, token)
}

func (f *fixture) change(sc *scope.Scope, kind, text string) quorum.Change {
	return quorum.Change{
		Kind: kind, Text: json.RawMessage(`"` + text + `"`),
		Describe: func() (string, error) { return "do " + text + f.drift, f.refusing },
		Apply:    func() error { f.made = append(f.made, text+" by "+sc.Actor); return nil },
	}
}

func atDesk[T any](f *fixture, act func(quorum.Desk) (T, error)) (T, error) {
	return stacktest.Try(f.Stack, func(r stacktest.Rooms) (T, error) {
		return act(quorum.Open(r.Scope, &f.rule, &f.Head.Timeline, func(stored quorum.Request) (quorum.Change, error) {
			return f.change(r.Scope, stored.Kind, strings.Trim(string(stored.Proposal), `"`)), nil
		}))
	})
}

func (f *fixture) tryAsk(by access.Caller, kind, text string, delay time.Duration) (*quorum.Waiting, error) {
	return atDesk(f, func(d quorum.Desk) (*quorum.Waiting, error) { return d.Ask(by, f.change(d.Scope, kind, text), delay) })
}

// ask returns the id of the request.
func (f *fixture) ask(by access.Caller, kind, text string) string {
	f.T.Helper()
	w, err := f.tryAsk(by, kind, text, 0)
	roomtest.Must(f.T, err)
	return w.Request.ID
}

func (f *fixture) tryApprove(by access.Caller, id string) (quorum.Approval, error) {
	return atDesk(f, func(d quorum.Desk) (quorum.Approval, error) {
		r, err := d.Get(id)
		if err == nil {
			err = d.Approve(by, &r)
		}
		if err != nil {
			return quorum.Approval{}, err
		}
		return d.Show(r)
	})
}

func (f *fixture) approve(by access.Caller, id string) quorum.Approval {
	f.T.Helper()
	shown, err := f.tryApprove(by, id)
	roomtest.Must(f.T, err)
	return shown
}

func (f *fixture) deny(id string) (quorum.Approval, error) {
	return atDesk(f, func(d quorum.Desk) (quorum.Approval, error) { return d.Deny(id) })
}

func (f *fixture) list() quorum.Approvals {
	f.T.Helper()
	all, err := atDesk(f, quorum.Desk.List)
	roomtest.Must(f.T, err)
	return all
}

func (f *fixture) mayImport(text string) bool {
	f.T.Helper()
	found, err := atDesk(f, func(d quorum.Desk) (bool, error) { return d.WasApproved(f.change(d.Scope, quorum.ImportKind, text)) })
	roomtest.Must(f.T, err)
	return found
}

// goBack makes the vault doubt all that it has recorded.
func (f *fixture) goBack() {
	f.Head.Timeline = timeline.Timeline{State: timeline.Reconciling, Doubt: timeline.Doubt{Entry: f.Log.Entries + 1}}
}

func (f *fixture) revoke(name string) {
	f.ChangeCaller(name, func(r *access.Record) { r.Revoked = true })
}

func idsOf(list []quorum.Approval) (ids []string) {
	for _, a := range list {
		ids = append(ids, a.ID)
	}
	return ids
}
