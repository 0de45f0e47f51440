package access_test

import (
	"fmt"
	"testing"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

var alice = access.Grant{Name: "alice", Role: scope.Admin}

func authorise(s *stacktest.Stack, by access.Caller, action permissions.Action) error {
	return s.Try(func(r stacktest.Rooms) error { return r.Callers.Authorise(by, action) })
}

func authenticate(s *stacktest.Stack, token string) (access.Caller, error) {
	return stacktest.Try(s, func(r stacktest.Rooms) (access.Caller, error) { return r.Callers.Authenticate(token) })
}

func TestTheStoredRoleDecides(t *testing.T) {
	s := stacktest.New(t)
	line := s.Admit(access.Grant{Name: "line", Role: scope.Station}, "token")
	line.Role = scope.Admin
	roomtest.WantError(t, authorise(s, line, permissions.Administer), refusal.ErrForbidden, "the role station may not run the vault")
	s.Do(func(r stacktest.Rooms) error {
		err := r.Callers.Authorise(line, permissions.Program)
		roomtest.WantEqual(t, "the actor", []string{r.Actor, string(r.Role)}, []string{"line", "station"})
		return err
	})
}

func TestCallersWithoutAToken(t *testing.T) {
	s, refill := stacktest.New(t), access.Caller{Grant: access.Grant{Name: permissions.Refill}}
	roomtest.Must(t, authorise(s, access.Local(), permissions.Grant))
	roomtest.Must(t, authorise(s, refill, permissions.Generate))
	roomtest.WantError(t, authorise(s, refill, permissions.Administer), refusal.ErrForbidden, "may not")
	roomtest.WantError(t, authorise(s, access.Caller{Grant: alice}, permissions.Audit), refusal.ErrForbidden, "not one of this vault's")
	s.Admit(alice, "token")
	roomtest.Must(t, authorise(s, access.Caller{Grant: alice}, permissions.Audit))
}

func TestATokenEndsWhenItIsReplacedOrRevoked(t *testing.T) {
	s := stacktest.New(t)
	ended := func(c access.Caller, token string) {
		t.Helper()
		roomtest.WantError(t, authorise(s, c, permissions.Audit), refusal.ErrUnauthenticated, "")
		whose, err := authenticate(s, token)
		roomtest.WantError(t, err, refusal.ErrUnauthenticated, "")
		roomtest.WantEqual(t, "whose token it was", whose.Name, "alice")
	}
	first, second := s.Admit(alice, "first"), s.Admit(alice, "second")
	roomtest.WantEqual(t, "the presented token", access.Presented(second), envelope.Digest([]byte("second")))
	ended(first, "first")
	roomtest.Must(t, authorise(s, second, permissions.Audit))
	roomtest.WantError(t, s.Try(func(r stacktest.Rooms) error {
		return roomtest.ErrorOf(r.Callers.WithToken("alice", access.Presented(first)))
	}), refusal.ErrConflict, "another token")
	s.Do(func(r stacktest.Rooms) error {
		return roomtest.ErrorOf(r.Callers.WithToken("alice", access.Presented(second)))
	})

	s.ChangeCaller("alice", func(r *access.Record) { r.Revoked = true })
	ended(second, "second")
}

func TestUnknownTokensAndNames(t *testing.T) {
	s := stacktest.New(t)
	roomtest.WantError(t, roomtest.ErrorOf(authenticate(s, "token")), refusal.ErrUnauthenticated, "")
	roomtest.WantError(t, authorise(s, stacktest.New(t).Admit(alice, "token"), permissions.Audit), refusal.ErrUnauthenticated, "")
	roomtest.WantError(t, s.Try(func(r stacktest.Rooms) error { return roomtest.ErrorOf(r.Callers.WithToken("alice", "hash")) }), refusal.ErrNotFound, "access list")
}

func TestATokenFromBeforeALossGivesNoAccess(t *testing.T) {
	s := stacktest.New(t)
	old := s.Admit(alice, "old")
	roomtest.Must(t, authorise(s, old, permissions.Grant))
	s.Head.Timeline = timeline.Timeline{State: timeline.Reconciling, Doubt: timeline.Doubt{Entry: s.Log.Entries}}
	roomtest.WantError(t, authorise(s, old, permissions.Grant), access.ErrTokenInDoubt, "")
	roomtest.Must(t, authorise(s, old, permissions.Administer))
	roomtest.Must(t, authorise(s, access.Local(), permissions.Grant))
	roomtest.Must(t, authorise(s, s.Admit(alice, "new"), permissions.Grant))
}

func TestOnlyAnAdminsOwnTokenCounts(t *testing.T) {
	s := stacktest.New(t)
	for _, c := range []struct {
		role                   scope.Role
		setBy                  string
		underApprovals, counts bool
	}{
		{scope.Admin, "bob", false, true}, {scope.Admin, "bob", true, false},
		{scope.Admin, "alice", true, true}, {scope.Auditor, "alice", true, false},
	} {
		record := access.Record{Caller: access.Caller{Grant: access.Grant{Name: "alice", Role: c.role}, Revoked: true}}
		s.Actor = c.setBy
		s.Do(func(r stacktest.Rooms) error { r.Callers.SetToken(&record, "hash", c.underApprovals); return nil })
		roomtest.WantEqual(t, fmt.Sprint(c), record.Counts(), c.counts)
	}
}

func TestAStationCannotTellWhichProfilesExist(t *testing.T) {
	s := stacktest.New(t)
	door := s.AddProfile(stacktest.Door)
	s.AddProfile(batch.Profile{Name: "gate"})
	s.Actor = s.Admit(access.Grant{Name: "line", Role: scope.Station, Profiles: profiles("door")}, "token").Name
	for name, want := range map[string]profile.Record{"": {}, "door": door} {
		roomtest.WantEqual(t, "profile "+name, stacktest.Get(s, func(r stacktest.Rooms) (profile.Record, error) { return r.Callers.AuthoriseProfile(name) }), want)
	}
	for _, name := range []string{"gate", "unknown"} {
		roomtest.WantError(t, s.Try(func(r stacktest.Rooms) error { return roomtest.ErrorOf(r.Callers.AuthoriseProfile(name)) }), refusal.ErrForbidden, "station line is not granted that profile")
	}
}
