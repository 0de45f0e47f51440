package vault

import (
	"provisioner/internal/permissions"
)

// authorised wraps read, so that it first checks the caller's permission.
func authorised[T any](by Caller, action permissions.Action, read func(*txn) (T, error)) func(*txn) (T, error) {
	return func(t *txn) (none T, err error) {
		if err := t.callers().Authorise(by, action); err != nil {
			return none, err
		}
		return read(t)
	}
}
