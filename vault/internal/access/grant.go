package access

import (
	"cmp"
	"encoding/hex"
	"reflect"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/identity"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
)

// Grant is the access that an admin gives a caller: its role and its limits.
type Grant struct {
	Name        string     `json:"name"`
	Role        scope.Role `json:"role" enum:"station,auditor,admin,backend"`
	Recipient   string     `json:"recipient,omitempty" doc:"The age recipient that keys are sealed to. Stations and backends have one."`
	Quota       *int       `json:"quota,omitempty" doc:"The most keys that a station may draw in all. A tag of a profile counts as one. Without it there is no cap."`
	Certificate string     `json:"certificate,omitempty" doc:"SHA-256, in hex, of the public key of the TLS client certificate that must come with the token."`
	// Profiles is a pointer so that a Grant stays comparable.
	Profiles     *[]string `json:"profiles,omitempty" doc:"The profiles that a station may draw, or a backend may export."`
	PrivateSlots bool      `json:"private_slots,omitempty" doc:"A backend gets the private slots of its profiles too."`
	Slots        *[]string `json:"slots,omitempty" doc:"The only slots that a backend gets. Keys without a profile have the slot key. Without it, all."`
	Masters      *[]string `json:"masters,omitempty" doc:"The masters that a backend may export. With one, it can compute every key that is derived from it."`
}

func (g Grant) profiles() []string {
	if g.Profiles == nil {
		return nil
	}
	return *g.Profiles
}

// MasterNames returns the grant's masters in order.
func (g Grant) MasterNames() []string {
	return slices.Compact(slices.Sorted(slices.Values(*cmp.Or(g.Masters, new([]string)))))
}

func (g Grant) sortedProfiles() []string {
	return slices.Compact(slices.Sorted(slices.Values(g.profiles())))
}

// CheckGrant refuses a grant whose parts don't fit its role.
func CheckGrant(g Grant) error {
	if err := safetext.CheckName("a caller's name", g.Name); err != nil {
		return refusal.Invalid(err)
	}
	getsKeys := g.Role == scope.Station || g.Role == scope.Backend
	pin, notHex := hex.DecodeString(g.Certificate)
	switch {
	case !slices.Contains([]scope.Role{scope.Station, scope.Auditor, scope.Admin, scope.Backend}, g.Role):
		return refusal.New(refusal.ErrInvalid, "the role must be station, auditor, admin or backend")
	case getsKeys && g.Recipient == "":
		return refusal.New(refusal.ErrInvalid, "a %s needs a recipient to seal its keys to: `provisioner keygen` on its machine prints one", g.Role)
	case !getsKeys && g.Recipient != "":
		return refusal.New(refusal.ErrInvalid, "an %s gets no keys, so has no recipient", g.Role)
	case g.Quota != nil && (g.Role != scope.Station || *g.Quota < 0):
		return refusal.New(refusal.ErrInvalid, "only a station has a quota, and it can't be negative")
	case !getsKeys && len(g.profiles()) > 0:
		return refusal.New(refusal.ErrInvalid, "an %s gets no keys, so has no profile", g.Role)
	case slices.Contains(g.profiles(), ""):
		return refusal.New(refusal.ErrInvalid, "a profile's name is empty: `provisioner profile list` shows them")
	case g.PrivateSlots && (g.Role != scope.Backend || len(g.profiles()) == 0):
		return refusal.New(refusal.ErrInvalid, "private slots are granted only to a backend, and together with a profile")
	case g.Slots != nil && (g.Role != scope.Backend || len(*g.Slots) == 0):
		return refusal.New(refusal.ErrInvalid, "only a backend can be limited to some slots, and it needs at least one: a station writes them all")
	case len(g.MasterNames()) > 0 && g.Role != scope.Backend:
		return refusal.New(refusal.ErrInvalid, "only a backend can be granted a master: a station gets the keys of the tags that it names")
	case g.Certificate != "" && (notHex != nil || len(pin) != 32 || g.Certificate != strings.ToLower(g.Certificate)):
		return refusal.New(refusal.ErrInvalid, "the certificate must be a SHA-256 in 64 lower-case hex digits")
	case getsKeys:
		_, err := identity.ParseRecipient(g.Recipient)
		return refusal.Invalid(err)
	}
	return nil
}

// PlainSlot is the name of the one key of a tag without a profile.
const PlainSlot = "key"

func (g Grant) hasSlot(name string) bool { return g.Slots == nil || slices.Contains(*g.Slots, name) }

// MayRead reports whether a caller gets a slot's keys, given that it is granted
// the profile. A station writes every slot.
func MayRead(g Grant, s batch.Slot) bool {
	return (!s.Private || g.Role == scope.Station || g.PrivateSlots) && g.hasSlot(s.Name)
}

// IsWithin reports whether g allows nothing that old doesn't. It undoes each change
// that is known to take access away, and then compares the whole. So a field that
// is added to Grant later needs approval until it is listed here.
func IsWithin(g, old Grant) bool {
	if old.Quota == nil || g.Quota != nil && *g.Quota <= *old.Quota {
		g.Quota = old.Quota
	}
	if old.Certificate == "" {
		g.Certificate = ""
	}
	if old.PrivateSlots {
		g.PrivateSlots = true
	}
	if !slices.ContainsFunc(g.profiles(), func(name string) bool { return !slices.Contains(old.profiles(), name) }) {
		g.Profiles = old.Profiles
	}
	if old.Slots == nil || g.Slots != nil && !slices.ContainsFunc(*g.Slots, func(name string) bool { return !old.hasSlot(name) }) {
		g.Slots = old.Slots
	}
	if !slices.ContainsFunc(g.MasterNames(), func(name string) bool { return !slices.Contains(old.MasterNames(), name) }) {
		g.Masters = old.Masters
	}
	return reflect.DeepEqual(g, old)
}
