package vault

import (
	"context"
	"io"
	"time"

	"provisioner/internal/permissions"
	"provisioner/vault/internal/backupfile"
)

// Backup writes a consistent snapshot of the whole vault, which only the vault's
// identity or an escrow identity can open. A read transaction stays open while it
// writes, and keeps the database from reusing space, so w must not block for long.
func (v *Vault) Backup(ctx context.Context, by Caller, w io.Writer) error {
	return v.SizedBackup(ctx, by, w, nil)
}

// SizedBackup is [Vault.Backup] that first calls announce, unless that is nil, with
// the number of bytes that it will write. For that it reads the snapshot twice, and
// so finds a damaged record before it writes anything.
func (v *Vault) SizedBackup(ctx context.Context, by Caller, w io.Writer, announce func(size int64)) error {
	begun, err := updated(ctx, v, by, permissions.Administer, func(t *txn) (time.Time, error) {
		t.Audit("backup", "%d batches, %d available keys", t.head.Batches, t.head.Keys.Available)
		return t.Now, nil
	})
	if err != nil {
		return err
	}
	err = v.view(ctx, func(t *txn) error { return backupfile.Write(w, t.Keyring, t.dump, announce) })
	if err != nil {
		return err
	}
	return v.write(ctx, func(t *txn) error {
		t.head.BackedUp = begun
		return nil
	})
}
