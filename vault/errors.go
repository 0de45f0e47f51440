package vault

import (
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/vault/internal/refusal"
)

// The kinds of error, for [errors.Is]. An error's own text names the cause and
// the remedy, and holds no secret.
var (
	ErrInvalid         = refusal.ErrInvalid
	ErrUnauthenticated = refusal.ErrUnauthenticated
	ErrForbidden       = refusal.ErrForbidden
	ErrNotFound        = refusal.ErrNotFound
	ErrConflict        = refusal.ErrConflict
	ErrRevoked         = refusal.ErrRevoked
	ErrQuota           = refusal.ErrQuota
	ErrPoolShort       = refusal.ErrPoolShort
	// ErrHeld means that the database may have gone back in time. See [Vault.Recover].
	ErrHeld = refusal.ErrHeld
	// ErrWithheld means that the request could do harm if the vault has lost
	// changes, as it may have. See [Vault.Reconcile].
	ErrWithheld = refusal.ErrWithheld
	// ErrAlarm means that the random source looks broken. See [Vault.Resume].
	ErrAlarm = refusal.ErrAlarm

	// ErrArchive means that the archive can't be written. It is also an [ErrUnavailable].
	ErrArchive = refusal.ErrArchive

	ErrNoVault       = storage.ErrMissing
	ErrLocked        = storage.ErrLocked
	ErrDamaged       = storage.ErrDamaged
	ErrUnavailable   = storage.ErrUnavailable
	ErrWrongIdentity = envelope.ErrWrongIdentity
)

// Short names, since nearly every file refuses something.
var (
	refuse   = refusal.New
	damaged  = refusal.Damaged
	invalid  = refusal.Invalid
	errStale = refusal.ErrStale
)

// ErrNeedsTags is the [ErrInvalid] of a request for a profile with derived keys that names no tags.
var ErrNeedsTags = refusal.ErrNeedsTags
