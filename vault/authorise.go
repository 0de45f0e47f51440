package vault

import (
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/vault/internal/profile"
)

// Local returns the admin who has the vault's identity, and so needs no token.
// While approvals are required, it can ask for a change but not approve one.
// Its name starts with a bracket, which no granted name may.
func Local() Caller { return Caller{Grant: Grant{Name: "(local)", Role: Admin}} }

var errToken = advice.With(refuse(ErrUnauthenticated, "the token is unknown, revoked or replaced, or still waits for approval"), advice.NewToken)

var errTokenInDoubt = refuse(ErrWithheld, "the vault may have gone back in time, and can't tell whether this token was revoked since, "+
	"so it can't give access, approve, correct receipts, import tags or reconcile")

// authorise is the one place where a caller is allowed or refused. It also sets
// the transaction's actor and role. It reads the caller's stored record and
// ignores the role that was passed in, so a request that was queued before a
// revocation is refused after it.
func (t *txn) authorise(by Caller, action permissions.Action) error {
	r, err := t.recordOf(by)
	t.Actor, t.Role = r.Name, r.Role
	switch {
	case err != nil:
		return err
	case !action.Allows(string(r.Role)):
		return refuse(ErrForbidden, "the role %s may not %s", r.Role, action.Verb)
	case action.GivesAccess && t.inDoubt(r):
		return advice.With(errTokenInDoubt, advice.ActLocally)
	}
	return nil
}

// authoriseProfile returns a profile if the actor is granted it. The empty name
// is no profile, which needs no grant. A profile that doesn't exist gets the same
// refusal, so that a station can't learn which do.
func (t *txn) authoriseProfile(name string) (profile.Record, error) {
	if name == "" {
		return profile.Record{}, nil
	}
	r, err := t.caller(t.Actor)
	if err != nil {
		return profile.Record{}, err
	} else if !slices.Contains(r.profiles(), name) {
		return profile.Record{}, advice.With(refuse(ErrForbidden, "%s %s is not granted that profile. If its name is right", r.Role, r.Name), advice.GrantProfile)
	}
	return profile.Records.Need(t, name)
}

// mayRead reports whether a caller gets a slot's keys, given that it is granted
// the profile. A station writes every slot.
func (g Grant) mayRead(s batch.Slot) bool { return !s.Private || g.Role == Station || g.PrivateSlots }

// recordOf returns the stored record of a caller whose access is still valid. The
// local admin and the server's refill have none, and get a stand-in.
func (t *txn) recordOf(by Caller) (callerRecord, error) {
	switch by.Name {
	case Local().Name:
		return callerRecord{Caller: Local()}, nil
	case permissions.Refill:
		return callerRecord{Caller: Caller{Grant: Grant{Name: by.Name, Role: permissions.Refill}}}, nil
	}
	r, found, err := callers.Get(t, by.Name)
	switch {
	case err != nil:
		return r, err
	case !found && by.tokenHash == "":
		return r, refuse(ErrForbidden, "the caller is not one of this vault's: use the one that Authenticate returns, or Local")
	case !found, r.Revoked, by.tokenHash != "" && by.tokenHash != r.TokenHash:
		return r, errToken
	}
	return r, nil
}

// authorised wraps read, so that it first checks the caller's permission.
func authorised[T any](by Caller, action permissions.Action, read func(*txn) (T, error)) func(*txn) (T, error) {
	return func(t *txn) (none T, err error) {
		if err := t.authorise(by, action); err != nil {
			return none, err
		}
		return read(t)
	}
}
