package access

import (
	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/storage"
	"provisioner/vault/internal/refusal"
)

var errToken = advice.With(refusal.New(refusal.ErrUnauthenticated, "the token is unknown, revoked or replaced, or still waits for approval"), advice.NewToken)

// ErrTokenInDoubt refuses a caller of whom [Roll.InDoubt] is true.
var ErrTokenInDoubt = refusal.New(refusal.ErrWithheld, "the vault may have gone back in time, and can't tell whether this token was revoked since, "+
	"so it can't give access, approve, correct receipts, import tags or reconcile")

// Sweeping refuses a request that must not see a station's batches while only some of them
// are revoked. Package vault answers it by finishing the revocation and trying again.
type Sweeping struct{ Station string }

func (s Sweeping) Error() string {
	return "the keys of station " + s.Station + " are being revoked: repeat the request"
}

// Unwrap makes it a refusal that may pass.
func (Sweeping) Unwrap() error { return storage.ErrUnavailable }

// Authorise is the one place where a caller is allowed or refused. It also sets
// the transaction's actor and role. It reads the caller's stored record and
// ignores the role that was passed in, so a request that was queued before a
// revocation is refused after it.
func (roll Roll) Authorise(by Caller, action permissions.Action) error {
	r, err := roll.recordOf(by)
	roll.Actor, roll.Role = r.Name, r.Role
	switch {
	case err != nil:
		return err
	case !action.Allows(string(r.Role)):
		return refusal.New(refusal.ErrForbidden, "the role %s may not %s", r.Role, action.Verb)
	case action.GivesAccess && roll.InDoubt(r):
		return advice.With(ErrTokenInDoubt, advice.ActLocally)
	case r.Sweeping:
		return Sweeping{r.Name}
	}
	return nil
}

// recordOf returns the stored record of a caller whose access is still valid. The
// local admin and the server's refill have none, and get a stand-in.
func (roll Roll) recordOf(by Caller) (Record, error) {
	switch by.Name {
	case Local().Name:
		return Record{Caller: Local()}, nil
	case permissions.Refill:
		return Record{Caller: Caller{Grant: Grant{Name: by.Name, Role: permissions.Refill}}}, nil
	}
	r, found, err := Records.Get(roll, by.Name)
	switch {
	case err != nil:
		return r, err
	case !found && by.tokenHash == "":
		return r, refusal.New(refusal.ErrForbidden, "the caller is not one of this vault's: use the one that Authenticate returns, or Local")
	case !found, r.Revoked, by.tokenHash != "" && by.tokenHash != r.TokenHash:
		return r, errToken
	}
	return r, nil
}

// InDoubt reports whether a caller's token may have been revoked in a lost commit.
func (roll Roll) InDoubt(r Record) bool {
	return r.TokenHash != "" && !r.Revoked && !roll.timeline.Vouches(r.TokenEntry)
}
