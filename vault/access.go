package vault

import (
	"context"
	"errors"

	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/scope"
)

// Authenticate returns the caller whose token this is. For a revoked or replaced
// token it returns the caller together with [ErrUnauthenticated], so that the
// refusal can be audited under the caller's name.
func (v *Vault) Authenticate(ctx context.Context, token string) (Caller, error) {
	return peeked(ctx, v, func(t *txn) (Caller, error) { return t.callers().Authenticate(token) })
}

// AddCaller grants access and returns the token, which is stored only as a hash.
// With a [*Waiting] it returns the token too, which works once that is approved.
func (v *Vault) AddCaller(ctx context.Context, by Caller, g Grant) (token string, err error) {
	if err := access.CheckGrant(g); err != nil {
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

// errDoneBefore tells changeCaller that there is nothing to write or to audit.
var errDoneBefore = errors.New("done before")

// changeCaller applies change to the named caller's record, and audits it as
// action. The acting caller, by, needs the permission allowed.
func (v *Vault) changeCaller(ctx context.Context, by Caller, allowed permissions.Action, name, action string, change func(*txn, *access.Record) error) (Caller, error) {
	return updated(ctx, v, by, allowed, func(t *txn) (Caller, error) {
		r, err := t.callers().Get(name)
		if err != nil {
			return Caller{}, err
		}
		if err := change(t, &r); errors.Is(err, errDoneBefore) {
			return r.Caller, nil
		} else if err != nil {
			return Caller{}, err
		}
		t.callers().Save(action, r)
		return r.Caller, nil
	})
}

// ChangeGrant calls edit to change a caller's recipient, quota, certificate or
// profiles. Batches that were already issued stay sealed to the old recipient.
// It may return a [*Waiting], unless the change only takes access away.
func (v *Vault) ChangeGrant(ctx context.Context, by Caller, name string, edit func(*Grant)) (Caller, error) {
	var changed access.Record
	err := v.propose(ctx, by, permissions.Grant, func(t *txn) (proposal, error) {
		old, err := t.callers().Get(name)
		if err != nil {
			return nil, err
		}
		// Read a second copy, because edit may write through the grant's pointers.
		changed, err = t.callers().Get(name)
		if err != nil {
			return nil, err
		}
		edit(&changed.Grant)
		if changed.Name != name || changed.Role != old.Role {
			return nil, refuse(ErrInvalid, "a caller's name and role can't change: add another caller")
		} else if err := access.CheckGrant(changed.Grant); err != nil {
			return nil, err
		}
		p := &newGrant{changed.Grant, old.TokenHash}
		if t.approvals().Needed() && old.Role != Auditor && !access.IsWithin(changed.Grant, old.Grant) {
			return p, nil
		}
		if err := t.carryOut(p); err != nil {
			return nil, err
		}
		changed, err = t.callers().Get(name)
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
			r, err := t.callers().Get(name)
			if err != nil {
				return nil, err
			}
			p := &newToken{Name: name, Replaces: r.TokenHash, TokenHash: hash, Own: access.Presented(by) == r.TokenHash}
			if p.Own && !r.Unclaimed {
				return nil, t.carryOut(p)
			}
			return p, nil
		})
	})
}

// RevokeToken stops a caller's token and sessions at once. Its keys stay live.
func (v *Vault) RevokeToken(ctx context.Context, by Caller, name string) (Caller, error) {
	return v.changeCaller(ctx, by, permissions.Administer, name, "access.revoke", func(_ *txn, r *access.Record) error {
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
	return v.Inquire(Local()).Callers(ctx, after, limit)
}

// Local returns the admin who has the vault's identity, and so needs no token.
// While approvals are required, it can ask for a change but not approve one.
// Its name starts with a bracket, which no granted name may.
func Local() Caller { return access.Local() }

// SignIn starts a session for a caller, and returns its secret.
func (v *Vault) SignIn(ctx context.Context, by Caller) (secret string, err error) {
	_, err = v.changeCaller(ctx, by, permissions.Audit, by.Name, "sign-in", func(t *txn, r *access.Record) error {
		secret = access.StartSession(r, t.Now)
		return nil
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}

// Session returns the caller whose session this is, or [ErrUnauthenticated].
func (v *Vault) Session(ctx context.Context, secret string) (Caller, error) {
	return viewed(ctx, v, func(t *txn) (Caller, error) { return t.callers().SignedIn(secret) })
}

// SignOut ends one of a caller's sessions.
func (v *Vault) SignOut(ctx context.Context, by Caller, secret string) error {
	_, err := v.changeCaller(ctx, by, permissions.Audit, by.Name, "sign-out", func(_ *txn, r *access.Record) error {
		access.EndSession(r, secret)
		return nil
	})
	return err
}
