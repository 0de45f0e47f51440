package vault

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/identity"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
)

// Grant is the access that an admin gives a caller: its role and its limits.
type Grant struct {
	Name        string `json:"name"`
	Role        Role   `json:"role" enum:"station,auditor,admin,backend"`
	Recipient   string `json:"recipient,omitempty" doc:"The age recipient that keys are sealed to. Stations and backends have one."`
	Quota       *int   `json:"quota,omitempty" doc:"The most keys that a station may draw in all. A tag of a profile counts as one. Without it there is no cap."`
	Certificate string `json:"certificate,omitempty" doc:"SHA-256, in hex, of the public key of the TLS client certificate that must come with the token."`
	// Profiles is a pointer so that a Grant stays comparable.
	Profiles     *[]string `json:"profiles,omitempty" doc:"The profiles that a station may draw, or a backend may export."`
	PrivateSlots bool      `json:"private_slots,omitempty" doc:"A backend gets the private slots of its profiles too."`
}

func (g Grant) profiles() []string {
	if g.Profiles == nil {
		return nil
	}
	return *g.Profiles
}

// Caller is someone with access, and what they have drawn.
type Caller struct {
	Grant
	Created time.Time `json:"created"`
	Revoked bool      `json:"revoked"`
	Drawn   int       `json:"drawn"`
	Batches int       `json:"batches"`

	// tokenHash is the hash of the token that the caller presented. It is empty
	// unless the Caller came from [Vault.Authenticate].
	tokenHash string
}

// callerRecord is a caller as it is stored, with the hashes of its credentials.
type callerRecord struct {
	Caller
	TokenHash  string    `json:"token_hash"`
	TokenEntry int       `json:"token_entry,omitempty"` // the last audit entry before the token
	Sessions   []session `json:"sessions,omitempty"`
	// Unclaimed means that the token was handed to someone else while approvals
	// were required. See quorum.go.
	Unclaimed bool `json:"unclaimed,omitempty"`
}

// honours reports whether a token is the caller's current one, and not revoked.
func (r callerRecord) honours(tokenHash string) bool { return !r.Revoked && r.TokenHash == tokenHash }

// Authenticate returns the caller whose token this is. For a revoked or replaced
// token it returns the caller together with [ErrUnauthenticated], so that the
// refusal can be audited under the caller's name.
func (v *Vault) Authenticate(ctx context.Context, token string) (Caller, error) {
	// Tokens are 256 random bits, so a fast hash is enough, and the time that a
	// lookup of the hash takes says nothing about a token.
	hash := envelope.Digest([]byte(token))
	return peeked(ctx, v, func(t *txn) (Caller, error) {
		name, found, err := tokens.Get(t, hash)
		if err != nil {
			return Caller{}, err
		} else if !found {
			return Caller{}, errToken
		}
		r, err := callers.Need(t, name)
		if err != nil {
			return Caller{}, err
		}
		r.tokenHash = hash
		if !r.honours(hash) {
			return r.Caller, errToken
		}
		return r.Caller, nil
	})
}

func (g Grant) validate() error {
	if err := safetext.CheckName("a caller's name", g.Name); err != nil {
		return invalid(err)
	}
	getsKeys := g.Role == Station || g.Role == Backend
	pin, notHex := hex.DecodeString(g.Certificate)
	switch {
	case !slices.Contains([]Role{Station, Auditor, Admin, Backend}, g.Role):
		return refuse(ErrInvalid, "the role must be station, auditor, admin or backend")
	case getsKeys && g.Recipient == "":
		return refuse(ErrInvalid, "a %s needs a recipient to seal its keys to: `provisioner keygen` on its machine prints one", g.Role)
	case !getsKeys && g.Recipient != "":
		return refuse(ErrInvalid, "an %s gets no keys, so has no recipient", g.Role)
	case g.Quota != nil && (g.Role != Station || *g.Quota < 0):
		return refuse(ErrInvalid, "only a station has a quota, and it can't be negative")
	case !getsKeys && len(g.profiles()) > 0:
		return refuse(ErrInvalid, "an %s gets no keys, so has no profile", g.Role)
	case slices.Contains(g.profiles(), ""):
		return refuse(ErrInvalid, "a profile's name is empty: `provisioner profile list` shows them")
	case g.PrivateSlots && (g.Role != Backend || len(g.profiles()) == 0):
		return refuse(ErrInvalid, "private slots are granted only to a backend, and together with a profile")
	case g.Certificate != "" && (notHex != nil || len(pin) != 32 || g.Certificate != strings.ToLower(g.Certificate)):
		return refuse(ErrInvalid, "the certificate must be a SHA-256 in 64 lower-case hex digits")
	case getsKeys:
		_, err := identity.ParseRecipient(g.Recipient)
		return invalid(err)
	}
	return nil
}

func (g Grant) describe() string {
	text := fmt.Sprintf("%s %s", g.Role, g.Name)
	if g.Recipient != "" {
		text += ", recipient …" + g.Recipient[len(g.Recipient)-12:]
	}
	if g.Quota != nil {
		text += fmt.Sprint(", quota ", *g.Quota)
	}
	if g.Certificate != "" {
		text += ", certificate " + g.Certificate[:12] + "…"
	}
	for _, name := range g.profiles() {
		text += ", profile " + name
	}
	if g.PrivateSlots {
		text += ", private slots"
	}
	return text
}

// AddCaller grants access and returns the token, which is stored only as a hash.
// With a [*Waiting] it returns the token too, which works once that is approved.
func (v *Vault) AddCaller(ctx context.Context, by Caller, g Grant) (token string, err error) {
	if err := g.validate(); err != nil {
		return "", err
	}
	return withNewToken(func(hash string) error {
		return v.propose(ctx, by, permissions.Grant, func(t *txn) (proposal, error) {
			p := &newCaller{g, hash}
			if g.Role == Auditor {
				return nil, t.carryOut(p)
			}
			return p, nil
		})
	})
}

// withNewToken makes a token, and has store record its hash. It returns the token
// if that now works, or waits for approval.
func withNewToken(store func(hash string) error) (string, error) {
	token := safetext.TokenPrefix + scope.RandomText(32)
	err := store(envelope.Digest([]byte(token)))
	if _, waits := errors.AsType[*Waiting](err); err != nil && !waits {
		return "", err
	}
	return token, err
}

// setToken gives r a new token, and ends its sessions. The old token's hash stays
// in the index, so that attempts to use it can be attributed.
func (t *txn) setToken(r *callerRecord, hash string) {
	r.TokenHash, r.Revoked, r.Sessions = hash, false, nil
	r.TokenEntry = t.head.Entries
	r.Unclaimed = t.needsApprovals() && t.Actor != r.Name
	tokens.Put(t, r.TokenHash, r.Name)
}

// saveCaller stores a caller, and audits that as action.
func (t *txn) saveCaller(action string, r callerRecord) {
	callers.Put(t, r.Name, r)
	t.Audit(action, "%s", r.describe())
}

func (t *txn) caller(name string) (callerRecord, error) {
	r, found, err := callers.Get(t, name)
	if err == nil && !found {
		err = refuse(ErrNotFound, "no caller has that name: `provisioner access list` shows them")
	}
	return r, err
}

// errDoneBefore tells changeCaller that there is nothing to write or to audit.
var errDoneBefore = errors.New("done before")

// changeCaller applies change to the named caller's record, and audits it as
// action. The acting caller, by, needs the permission allowed.
func (v *Vault) changeCaller(ctx context.Context, by Caller, allowed permissions.Action, name, action string, change func(*txn, *callerRecord) error) (Caller, error) {
	return updated(ctx, v, by, allowed, func(t *txn) (Caller, error) {
		r, err := t.caller(name)
		if err != nil {
			return Caller{}, err
		}
		if err := change(t, &r); errors.Is(err, errDoneBefore) {
			return r.Caller, nil
		} else if err != nil {
			return Caller{}, err
		}
		t.saveCaller(action, r)
		return r.Caller, nil
	})
}

// ChangeGrant calls edit to change a caller's recipient, quota, certificate or
// profiles. Batches that were already issued stay sealed to the old recipient.
// It may return a [*Waiting], unless the change only takes access away.
func (v *Vault) ChangeGrant(ctx context.Context, by Caller, name string, edit func(*Grant)) (Caller, error) {
	var changed callerRecord
	err := v.propose(ctx, by, permissions.Grant, func(t *txn) (proposal, error) {
		old, err := t.caller(name)
		if err != nil {
			return nil, err
		}
		// Read a second copy, because edit may write through the grant's pointers.
		changed, err = t.caller(name)
		if err != nil {
			return nil, err
		}
		edit(&changed.Grant)
		if changed.Name != name || changed.Role != old.Role {
			return nil, refuse(ErrInvalid, "a caller's name and role can't change: add another caller")
		} else if err := changed.validate(); err != nil {
			return nil, err
		}
		p := &newGrant{changed.Grant, old.TokenHash}
		if t.needsApprovals() && old.Role != Auditor && !changed.within(old.Grant) {
			return p, nil
		}
		if err := t.carryOut(p); err != nil {
			return nil, err
		}
		changed, err = t.caller(name)
		return nil, err
	})
	if err != nil {
		return Caller{}, err
	}
	return changed.Caller, nil
}

// RotateToken replaces a caller's token, revoked or not, and keeps its history.
// With a [*Waiting] it returns the token too, which takes the old one's place once
// that is approved.
func (v *Vault) RotateToken(ctx context.Context, by Caller, name string) (string, error) {
	return withNewToken(func(hash string) error {
		return v.propose(ctx, by, permissions.Grant, func(t *txn) (proposal, error) {
			r, err := t.caller(name)
			if err != nil {
				return nil, err
			}
			p := &newToken{Name: name, Replaces: r.TokenHash, TokenHash: hash, Own: by.tokenHash == r.TokenHash}
			if p.Own && !r.Unclaimed {
				return nil, t.carryOut(p)
			}
			return p, nil
		})
	})
}

// RevokeToken stops a caller's token and sessions at once. Its keys stay live.
func (v *Vault) RevokeToken(ctx context.Context, by Caller, name string) (Caller, error) {
	return v.changeCaller(ctx, by, permissions.Administer, name, "access.revoke", func(_ *txn, r *callerRecord) error {
		if r.Revoked {
			return errDoneBefore
		}
		r.Revoked, r.Sessions = true, nil
		return nil
	})
}

// Callers returns up to limit callers in order of name, starting past the name
// after.
func (v *Vault) Callers(ctx context.Context, after string, limit int) ([]Caller, error) {
	return viewed(ctx, v, func(t *txn) ([]Caller, error) {
		stored, err := callers.First(t, records.Range{After: after, Before: records.End}, limit)
		found := make([]Caller, len(stored))
		for i, r := range stored {
			found[i] = r.Caller
		}
		return found, err
	})
}
