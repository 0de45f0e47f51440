package access_test

import (
	"cmp"
	"errors"
	"strings"
	"testing"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
)

var pin = strings.Repeat("ab", 32)

func profiles(names ...string) *[]string { return &names }

func TestAGrantFitsItsRole(t *testing.T) {
	id, err := age.GenerateX25519Identity()
	roomtest.Must(t, err)
	to := id.Recipient().String()
	for _, c := range []struct {
		grant access.Grant
		says  string // empty if it is valid
	}{
		{access.Grant{Role: scope.Admin, Certificate: pin}, ""},
		{access.Grant{Role: scope.Auditor, Profiles: profiles()}, ""},
		{access.Grant{Role: scope.Station, Recipient: to, Quota: new(0), Profiles: profiles("door")}, ""},
		{access.Grant{Role: scope.Backend, Recipient: to, Profiles: profiles("door"), PrivateSlots: true}, ""},
		{access.Grant{Role: permissions.Refill}, "the role must be"},
		{access.Grant{Role: scope.Station}, "a station needs a recipient"},
		{access.Grant{Role: scope.Backend}, "a backend needs a recipient"},
		{access.Grant{Role: scope.Backend, Recipient: "age1"}, "recipient"},
		{access.Grant{Role: scope.Admin, Recipient: to}, "has no recipient"},
		{access.Grant{Role: scope.Admin, Quota: new(1)}, "only a station has a quota"},
		{access.Grant{Role: scope.Station, Recipient: to, Quota: new(-1)}, "can't be negative"},
		{access.Grant{Role: scope.Auditor, Profiles: profiles("door")}, "has no profile"},
		{access.Grant{Role: scope.Station, Recipient: to, Profiles: profiles("")}, "name is empty"},
		{access.Grant{Role: scope.Station, Recipient: to, Profiles: profiles("door"), PrivateSlots: true}, "only to a backend"},
		{access.Grant{Role: scope.Backend, Recipient: to, PrivateSlots: true}, "together with a profile"},
		{access.Grant{Role: scope.Admin, Certificate: pin + "ab"}, "64 lower-case"},
		{access.Grant{Role: scope.Admin, Certificate: pin + "x"}, "64 lower-case"},
		{access.Grant{Role: scope.Admin, Certificate: strings.ToUpper(pin)}, "64 lower-case"},
	} {
		c.grant.Name = "a"
		if err := access.CheckGrant(c.grant); c.says != "" || err != nil {
			roomtest.WantError(t, err, refusal.ErrInvalid, cmp.Or(c.says, "no refusal"))
		}
	}
	roomtest.WantError(t, access.CheckGrant(access.Grant{Name: access.Local().Name, Role: scope.Admin}), refusal.ErrInvalid, "a caller's name")
}

func TestOnlyAChangeThatTakesAccessAwayIsWithinTheOldGrant(t *testing.T) {
	for name, c := range map[string]struct{ narrow, wide access.Grant }{
		"a quota":          {access.Grant{Quota: new(5)}, access.Grant{}},
		"a lower quota":    {access.Grant{Quota: new(4)}, access.Grant{Quota: new(5)}},
		"a certificate":    {access.Grant{Certificate: pin}, access.Grant{}},
		"no private slots": {access.Grant{}, access.Grant{PrivateSlots: true}},
		"fewer profiles":   {access.Grant{Profiles: profiles("b")}, access.Grant{Profiles: profiles("a", "b")}},
		"no profiles":      {access.Grant{}, access.Grant{Profiles: profiles("a")}},
	} {
		roomtest.WantEqual(t, name, access.IsWithin(c.narrow, c.wide), true)
		roomtest.WantEqual(t, name+", unchanged", access.IsWithin(c.narrow, c.narrow), true)
		roomtest.WantEqual(t, name+", undone", access.IsWithin(c.wide, c.narrow), false)
	}
	roomtest.WantEqual(t, "another recipient", access.IsWithin(access.Grant{Recipient: "a"}, access.Grant{Recipient: "b"}), false)
	roomtest.WantEqual(t, "another certificate", access.IsWithin(access.Grant{Certificate: "a"}, access.Grant{Certificate: "b"}), false)
}

func TestAnApproverSeesEveryTerm(t *testing.T) {
	station := access.Grant{Role: scope.Station, Recipient: "age1x", Profiles: profiles("b", "a", "b")}
	capped := station
	capped.Quota = new(7)
	roomtest.WantEqual(t, "a station", access.SpellTerms(station), "; recipient age1x; profiles [a, b]; quota unlimited; certificate none")
	roomtest.WantEqual(t, "a backend", access.SpellTerms(access.Grant{Role: scope.Backend, Recipient: "age1x"}), "; recipient age1x; profiles []; private slots false; slots (all); masters []; certificate none")
	roomtest.WantEqual(t, "an admin", access.SpellTerms(access.Grant{Role: scope.Admin, Certificate: pin}), "; certificate "+pin)
	roomtest.WantEqual(t, "a change", access.SpellChange(station, capped), "; recipient age1x; profiles [a, b]; quota 7 (was unlimited); certificate none")
}

func TestTheLogHasAGrantInShort(t *testing.T) {
	s := stacktest.New(t)
	s.Admit(access.Grant{Name: "a", Role: scope.Admin}, "1")
	s.Admit(access.Grant{Name: "b", Role: scope.Backend, Recipient: "age1qqqq0123456789ac", Quota: new(3), Certificate: pin, Profiles: profiles("door"), PrivateSlots: true}, "2")
	s.WantLog("access.add: admin a", "access.add: backend b, recipient …0123456789ac, quota 3, certificate abababababab…, profile door, private slots")
}

func TestAProfileNotesWhoMayLearnASharedKey(t *testing.T) {
	s := stacktest.New(t)
	s.AddProfile(batch.Profile{Name: "own", Slots: []batch.Slot{{Name: "a"}}})
	s.AddProfile(batch.Profile{Name: "private", Slots: []batch.Slot{{Name: "a"}, {Name: "b", Shared: true, Private: true}}})
	s.AddProfile(stacktest.Door)
	for _, g := range []access.Grant{
		{Name: "line", Role: scope.Station}, {Name: "line", Role: scope.Station},
		{Name: "readers", Role: scope.Backend}, {Name: "service", Role: scope.Backend, PrivateSlots: true},
	} {
		g.Profiles = profiles("private", "own", "door", "own")
		s.Do(func(r stacktest.Rooms) error {
			return errors.Join(r.Callers.CheckProfiles(g), r.Callers.GrantProfiles(&g))
		})
		roomtest.WantEqual(t, "the grant's profiles", g.Profiles, profiles("door", "own", "private"))
	}
	for name, want := range map[string][]string{"own": nil, "private": {"line", "service"}, "door": {"line", "readers", "service"}} {
		roomtest.WantEqual(t, name, s.Profile(name).KnownTo, want)
	}

	s.Do(func(r stacktest.Rooms) error {
		unknown, empty := access.Grant{Profiles: profiles("door", "gate")}, access.Grant{Profiles: profiles()}
		roomtest.WantError(t, r.Callers.CheckProfiles(unknown), refusal.ErrNotFound, "no profile")
		roomtest.WantError(t, r.Callers.GrantProfiles(&unknown), refusal.ErrNotFound, "no profile")
		err := r.Callers.GrantProfiles(&empty)
		roomtest.WantEqual(t, "an empty list", empty.Profiles, nil)
		return err
	})
}
