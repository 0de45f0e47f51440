package access

import (
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"provisioner/internal/sealing/envelope"
	"provisioner/vault/internal/refusal"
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

// StartSession adds a session to a caller's record, and returns its secret.
func StartSession(r *Record, now time.Time) string {
	secret := hex.EncodeToString([]byte(r.Name)) + "." + scope.RandomText(32)
	kept := r.Sessions[max(len(r.Sessions)-maxSessions+1, 0):]
	r.Sessions = append(slices.Clone(kept), session{envelope.Digest([]byte(secret)), now.Add(sessionLife)})
	return secret
}

// EndSession takes a session out of a caller's record.
func EndSession(r *Record, secret string) {
	hash := envelope.Digest([]byte(secret))
	r.Sessions = slices.DeleteFunc(r.Sessions, func(s session) bool { return s.Hash == hash })
}

// SignedIn returns the caller whose session this is.
func (roll Roll) SignedIn(secret string) (Caller, error) {
	encoded, _, _ := strings.Cut(secret, ".")
	name, _ := hex.DecodeString(encoded)
	hash := envelope.Digest([]byte(secret))
	r, _, err := Records.Get(roll, string(name))
	if err != nil {
		return Caller{}, err
	}
	if !slices.ContainsFunc(r.Sessions, func(s session) bool { return s.Hash == hash && roll.Now.Before(s.Expires) }) {
		return Caller{}, refusal.New(refusal.ErrUnauthenticated, "the session has ended: sign in again")
	}
	return r.Caller, nil
}
