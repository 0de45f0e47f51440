package vault

import (
	"context"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault/internal/scope"
)

// session is a sign-in to the auditors' page. The browser keeps the session's
// secret, and never the token. Its hash is stored in the vault, so that every
// replica accepts it, and signing out ends it everywhere.
type session struct {
	Hash    string    `json:"hash"`
	Expires time.Time `json:"expires"`
}

const (
	sessionLife = 12 * time.Hour
	maxSessions = 16 // for each caller; one more ends the oldest
)

// SignIn starts a session for a caller, and returns its secret.
func (v *Vault) SignIn(ctx context.Context, by Caller) (string, error) {
	secret := hex.EncodeToString([]byte(by.Name)) + "." + scope.RandomText(32)
	_, err := v.changeCaller(ctx, by, permissions.Audit, by.Name, "sign-in", func(t *txn, r *callerRecord) error {
		kept := r.Sessions[max(len(r.Sessions)-maxSessions+1, 0):]
		r.Sessions = append(slices.Clone(kept), session{envelope.Digest([]byte(secret)), t.Now.Add(sessionLife)})
		return nil
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}

// Session returns the caller whose session this is, or [ErrUnauthenticated].
func (v *Vault) Session(ctx context.Context, secret string) (Caller, error) {
	encoded, _, _ := strings.Cut(secret, ".")
	name, _ := hex.DecodeString(encoded)
	hash := envelope.Digest([]byte(secret))
	return viewed(ctx, v, func(t *txn) (Caller, error) {
		r, _, err := callers.Get(t, string(name))
		if err != nil {
			return Caller{}, err
		}
		if !slices.ContainsFunc(r.Sessions, func(s session) bool { return s.Hash == hash && t.Now.Before(s.Expires) }) {
			return Caller{}, refuse(ErrUnauthenticated, "the session has ended: sign in again")
		}
		return r.Caller, nil
	})
}

// SignOut ends one of a caller's sessions.
func (v *Vault) SignOut(ctx context.Context, by Caller, secret string) error {
	hash := envelope.Digest([]byte(secret))
	_, err := v.changeCaller(ctx, by, permissions.Audit, by.Name, "sign-out", func(_ *txn, r *callerRecord) error {
		r.Sessions = slices.DeleteFunc(r.Sessions, func(s session) bool { return s.Hash == hash })
		return nil
	})
	return err
}
