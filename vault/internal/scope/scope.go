package scope

import (
	"encoding/base32"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/keyring"
)

// Scope is one transaction, as the vault's parts see it.
type Scope struct {
	*records.Tx
	Keyring *keyring.Keyring
	// Now is the time of the whole transaction, in whole seconds.
	Now time.Time
	// Actor and Role are those of the caller, once that is authorised.
	Actor string
	Role  Role
	// Log is the audit log's part of this transaction's head.
	Log *Log
}

// Self is the actor in the audit log for what the vault does by itself, such
// as going on hold.
const Self = "(vault)"

// Role is what a caller is for.
type Role string

// The roles.
const (
	Station Role = "station" // pulls batches and reports on them
	Auditor Role = "auditor" // reads statistics and the log, and never a key
	Admin   Role = "admin"   // runs the vault, and reads what an auditor does
	Backend Role = "backend" // fetches which tag holds which key
)

// Moment is a time in Unix seconds, or 0 for none.
type Moment int64

// Moment returns the transaction's time.
func (s *Scope) Moment() Moment { return Moment(s.Now.Unix()) }

// Time returns the moment in UTC, or the zero time for none.
func (m Moment) Time() time.Time {
	if m == 0 {
		return time.Time{}
	}
	return time.Unix(int64(m), 0).UTC()
}

var lowerBase32 = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// RandomText returns n random bytes in lower-case base32, which is safe in a URL,
// a file name or a shell.
func RandomText(n int) string { return lowerBase32.EncodeToString(keyring.RandomBytes(n)) }
