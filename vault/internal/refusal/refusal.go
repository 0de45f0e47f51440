// Package refusal has the kinds of error that a vault and its parts return. Package
// vault exports the kinds, and says what each means.
package refusal

import (
	"errors"
	"fmt"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
)

// The kinds, for [errors.Is].
var (
	ErrInvalid         = errors.New("invalid request")
	ErrUnauthenticated = errors.New("unknown or revoked token")
	ErrForbidden       = errors.New("forbidden")
	ErrNotFound        = errors.New("not found")
	ErrConflict        = errors.New("conflict")
	ErrRevoked         = errors.New("revoked")
	ErrQuota           = errors.New("quota exceeded")
	ErrPoolShort       = errors.New("pool short")
	ErrHeld            = errors.New("vault held")
	ErrWithheld        = errors.New("withheld")
	ErrAlarm           = errors.New("source alarm")
	ErrNeedsTags       = New(ErrInvalid, "the tags must be named")
	ErrArchive         = New(storage.ErrUnavailable, "the archive can't be written")
)

// ErrStale means that what was prepared for a change no longer fits the vault.
var ErrStale = New(storage.ErrUnavailable, "other changes kept getting ahead of this one, and nothing was changed: repeat the request")

// Error matches its kind under [errors.Is], but prints only its own text.
type Error struct {
	kind error
	text string
}

// Error returns the refusal's own text.
func (r *Error) Error() string { return r.text }

// Unwrap returns the refusal's kind.
func (r *Error) Unwrap() error { return r.kind }

// New returns a refusal of a kind. Its text names the cause, and holds no secret.
func New(kind error, format string, args ...any) error {
	return &Error{kind, fmt.Sprintf(format, args...)}
}

// Damaged says what is wrong with the stored records.
func Damaged(format string, args ...any) error {
	return records.Damaged(format, args...)
}

// Invalid turns another package's validation error into an [ErrInvalid]. Nil stays nil.
func Invalid(err error) error {
	if err == nil {
		return nil
	}
	return New(ErrInvalid, "%v", err)
}

// AtItem marks a refusal as being about one entry of a request's list, counted from 1,
// so that a command can name the row of its file.
func AtItem(n int, err error) error { return atItem{err, n} }

type atItem struct {
	error
	n int
}

func (a atItem) Unwrap() error { return a.error }

// Item returns the entry's number.
func (a atItem) Item() int { return a.n }
