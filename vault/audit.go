package vault

import (
	"context"

	"provisioner/internal/safetext"
	"provisioner/internal/sealing/auditchain"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
)

// RecordRefusal writes an audit entry for a known caller's refused request. It
// checks no permission, because attempts with a revoked token are the ones that
// most need recording.
func (v *Vault) RecordRefusal(ctx context.Context, caller Caller, what string) error {
	return v.share(ctx, func(t *txn) error {
		what, err := t.WithoutSecrets(what)
		t.Actor = safetext.Printable(caller.Name)
		t.Audit("refused", "%s", what)
		return err
	})
}

// AuditLog returns up to limit entries that follow the one numbered after.
func (v *Vault) AuditLog(ctx context.Context, after, limit int) ([]AuditEntry, error) {
	return viewed(ctx, v, func(t *txn) ([]AuditEntry, error) {
		return scope.Entries.First(t, records.Range{After: records.Ordinal(after), Before: records.End}, limit)
	})
}

// Checkpoint returns a signed statement of the audit log's length and last hash.
// Kept outside the vault, it shows later whether the log's tail was cut off.
func (v *Vault) Checkpoint(ctx context.Context) (document, signature []byte, err error) {
	err = v.view(ctx, func(t *txn) error {
		signer, err := t.signers().Present()
		if err != nil {
			return err
		}
		c := auditchain.Checkpoint{Header: auditchain.Header, Entries: t.head.Entries, Hash: t.head.AuditHash, Time: t.Now}
		document, signature, err = envelope.Sign(signer, c, "audit checkpoint")
		return err
	})
	return document, signature, err
}
