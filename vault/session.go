package vault

import (
	"context"

	"provisioner/internal/permissions"
	"provisioner/vault/internal/access"
)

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
