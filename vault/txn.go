package vault

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// txn is one transaction.
type txn struct {
	*scope.Scope
	vault  *Vault
	head   head
	book   *receipts.Book
	ledger *ledger.Ledger
	// convertedFrom is the format of the stored head, if that is an earlier one.
	convertedFrom string
	// trouble is why the archive can't take this commit. With leavesArchive it need not.
	trouble       *timeline.ArchiveTrouble
	leavesArchive bool
}

// within adapts run to the callback that a store takes, and gives it a new txn.
func (v *Vault) within(run func(*txn) error) func(storage.Reader) error {
	return func(r storage.Reader) error {
		t := &txn{vault: v}
		t.Scope = &scope.Scope{Tx: records.Begin(r, v.keyring), Keyring: v.keyring, Now: v.clock().UTC().Truncate(time.Second), Actor: scope.Self, Log: &t.head.Log}
		err := run(t)
		if errors.Is(err, ErrDamaged) {
			return cmp.Or(t.outgrown(), err)
		}
		return err
	}
}

// outgrown returns an error if another process has upgraded or rekeyed the database
// since this one opened it. Records then look wrong, although nothing is damaged.
func (t *txn) outgrown() error {
	stored, err := t.Reader.Get(keyring.PlainCollection, "format", "keyring")
	if err != nil {
		return nil
	} else if err := backupfile.CheckFormat(string(stored[0])); err != nil && !errors.Is(err, ErrDamaged) {
		return advice.With(refuse(ErrUnavailable, "a later release has upgraded the database to format %.8s", stored[0]), advice.Upgrade)
	} else if !bytes.HasSuffix(stored[1], t.Keyring.Sealed) {
		return advice.With(refuse(ErrUnavailable, "the database was rekeyed or replaced while this process had it open"), advice.Restart)
	}
	return nil
}

// peeked is a cheaper viewed, for looking up an index entry and its record. It
// takes no snapshot and doesn't read the head. That is safe because the entry and
// the record are written together and never removed.
func peeked[T any](ctx context.Context, v *Vault, read func(*txn) (T, error)) (result T, err error) {
	err = afterSweeps(ctx, v, func() error {
		return v.store.Peek(ctx, v.within(func(t *txn) (err error) {
			result, err = read(t)
			return err
		}))
	})
	return result, err
}

// view calls read on a snapshot of the vault. Anything that read writes is
// dropped.
func (v *Vault) view(ctx context.Context, read func(*txn) error) error {
	return afterSweeps(ctx, v, func() error {
		return v.store.View(ctx, v.within(func(t *txn) error {
			if err := t.readHead(); err != nil {
				return err
			}
			return read(t)
		}))
	})
}

// viewed is [Vault.view] for a function that returns a value.
func viewed[T any](ctx context.Context, v *Vault, read func(*txn) (T, error)) (result T, err error) {
	err = v.view(ctx, func(t *txn) (err error) {
		result, err = read(t)
		return err
	})
	return result, err
}

// settled is like viewed, but first checks whether the database has gone back in
// time. If a hold or an upgrade is due, it commits that before it reads, so that
// read and every other replica see it.
func settled[T any](ctx context.Context, v *Vault, read func(*txn) (T, error)) (T, error) {
	known, due := v.witness.Knowledge(), false
	result, err := viewed(ctx, v, func(t *txn) (none T, err error) {
		due, err = t.settle(known)
		due = due || t.hasChores()
		if due || err != nil {
			return none, err
		}
		return read(t)
	})
	if err != nil || !due {
		return result, err
	}
	if err := v.write(ctx, changeNothing); err != nil && !errors.Is(err, ErrArchive) {
		return result, err
	}
	// If the archive kept it from being committed, read still sees what is due.
	known = v.witness.Knowledge()
	return viewed(ctx, v, func(t *txn) (none T, err error) {
		if _, err := t.settle(known); err != nil {
			return none, err
		}
		return read(t)
	})
}

// flush hands the pending writes to the store.
func (t *txn) flush(w storage.Writer) error {
	t.book.Save()
	return t.Flush(w)
}

// authorised wraps read, so that it first checks the caller's permission.
func authorised[T any](by Caller, action permissions.Action, read func(*txn) (T, error)) func(*txn) (T, error) {
	return func(t *txn) (none T, err error) {
		if err := t.callers().Authorise(by, action); err != nil {
			return none, err
		}
		return read(t)
	}
}
