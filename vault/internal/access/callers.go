package access

import (
	"time"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// The collections, each with its key.
const (
	Records records.Collection[Record] = "callers" // name
	Tokens  records.Collection[string] = "tokens"  // SHA-256 of a token → name
)

// Collections lists what a backup must copy of this part.
var Collections = []string{string(Records), string(Tokens)}

// Roll is the callers within one transaction.
type Roll struct {
	*scope.Scope
	timeline *timeline.Timeline
	profiles profile.Shelf
}

// Open opens the callers for a transaction.
func Open(s *scope.Scope, t *timeline.Timeline, p profile.Shelf) Roll {
	return Roll{s, t, p}
}

// Caller is someone with access, and what they have drawn.
type Caller struct {
	Grant
	Created   time.Time `json:"created"`
	Revoked   bool      `json:"revoked"`
	Drawn     int       `json:"drawn"`
	Batches   int       `json:"batches"`
	GrantedBy string    `json:"granted_by,omitempty" doc:"The admin who added the caller."`

	// tokenHash is the hash of the token that the caller presented. It is empty
	// unless the Caller came from [Roll.Authenticate].
	tokenHash string
}

// Local is the caller who has the vault's identity, and no token.
func Local() Caller { return Caller{Grant: Grant{Name: "(local)", Role: scope.Admin}} }

// Presented returns the hash of the token that a caller was authenticated by, if it was.
func Presented(c Caller) string { return c.tokenHash }

// Record is a caller as it is stored, with the hashes of its credentials.
type Record struct {
	Caller
	TokenHash  string    `json:"token_hash"`
	TokenEntry int       `json:"token_entry,omitempty"` // the last audit entry before the token
	Sessions   []session `json:"sessions,omitempty"`
	// Unclaimed means that the token was handed to someone else while approvals
	// were required. See package quorum.
	Unclaimed bool `json:"unclaimed,omitempty"`
	// Sweeping is set while the revocation of all its batches is unfinished. See [Sweeping].
	Sweeping bool `json:"sweeping,omitempty"`
}

// Honours reports whether a token is the caller's current one, and not revoked.
func (r Record) Honours(tokenHash string) bool { return !r.Revoked && r.TokenHash == tokenHash }

// Counts reports whether a caller's word counts towards the quorum.
func (r Record) Counts() bool { return r.Role == scope.Admin && !r.Revoked && !r.Unclaimed }

// Get returns the named caller, even one that is revoked.
func (roll Roll) Get(name string) (Record, error) {
	r, found, err := Records.Get(roll, name)
	if err == nil && !found {
		err = refusal.New(refusal.ErrNotFound, "no caller has that name: `provisioner access list` shows them")
	}
	return r, err
}

// WithToken returns a caller that still has the token it had at a request.
func (roll Roll) WithToken(name, tokenHash string) (Record, error) {
	r, err := roll.Get(name)
	if err == nil && r.TokenHash != tokenHash {
		err = refusal.New(refusal.ErrConflict, "%s has got another token since the request: ask again if it is still wanted", name)
	}
	return r, err
}

// Save stores a caller, and audits that as action.
func (roll Roll) Save(action string, r Record) {
	Records.Put(roll, r.Name, r)
	roll.Audit(action, "%s", r.describe())
}

// SetToken gives r a new token, and ends its sessions. Under approvals, a token that goes
// to someone else is unclaimed. The old token's hash stays in the index, so that attempts
// to use it can be attributed.
func (roll Roll) SetToken(r *Record, hash string, underApprovals bool) {
	r.TokenHash, r.Revoked, r.Sessions = hash, false, nil
	r.TokenEntry = roll.Log.Entries
	r.Unclaimed = underApprovals && roll.Actor != r.Name
	Tokens.Put(roll, r.TokenHash, r.Name)
}

// Authenticate returns the caller whose token this is. A token that no longer works is
// refused, but its caller is returned too, so that the attempt can be attributed.
func (roll Roll) Authenticate(token string) (Caller, error) {
	// Tokens are 256 random bits, so a fast hash is enough, and the time that a
	// lookup of the hash takes says nothing about a token.
	hash := envelope.Digest([]byte(token))
	name, found, err := Tokens.Get(roll, hash)
	if err != nil {
		return Caller{}, err
	} else if !found {
		return Caller{}, errToken
	}
	r, err := Records.Need(roll, name)
	if err != nil {
		return Caller{}, err
	}
	r.tokenHash = hash
	if !r.Honours(hash) {
		return r.Caller, errToken
	}
	return r.Caller, nil
}
