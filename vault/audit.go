package vault

import (
	"context"
	"fmt"
	"time"

	"provisioner/internal/safetext"
	"provisioner/internal/sealing/auditchain"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
)

// AuditEntry is one entry of the audit log. Its hash chains it to the one before.
type AuditEntry struct {
	Sequence int       `json:"sequence"`
	Time     time.Time `json:"time"`
	Actor    string    `json:"actor"`
	Action   string    `json:"action"`
	Detail   string    `json:"detail"`
	Hash     string    `json:"hash" doc:"SHA-256 of the previous hash and this entry's other fields, a line each."`
}

// audit appends an entry to the audit log, in the same transaction as the change
// that it describes.
func (t *txn) audit(action, format string, args ...any) {
	t.head.Entries++
	e := AuditEntry{
		Sequence: t.head.Entries, Time: t.now, Actor: t.actor, Action: action,
		Detail: safetext.Printable(fmt.Sprintf(format, args...)),
	}
	e.Hash = auditchain.Entry(e).HashAfter(t.head.AuditHash)
	t.head.AuditHash = e.Hash
	entries.Put(t, records.Ordinal(e.Sequence), e)
}

// RecordRefusal writes an audit entry for a known caller's refused request. It
// checks no permission, because attempts with a revoked token are the ones that
// most need recording.
func (v *Vault) RecordRefusal(ctx context.Context, caller Caller, what string) error {
	return v.share(ctx, func(t *txn) error {
		what, err := t.withoutSecrets(what)
		t.actor = safetext.Printable(caller.Name)
		t.audit("refused", "%s", what)
		return err
	})
}

// AuditLog returns up to limit entries that follow the one numbered after.
func (v *Vault) AuditLog(ctx context.Context, after, limit int) ([]AuditEntry, error) {
	return viewed(ctx, v, func(t *txn) ([]AuditEntry, error) {
		return entries.First(t, records.Range{After: records.Ordinal(after), Before: records.End}, limit)
	})
}

// Checkpoint returns a signed statement of the audit log's length and last hash.
// Kept outside the vault, it shows later whether the log's tail was cut off.
func (v *Vault) Checkpoint(ctx context.Context) (document, signature []byte, err error) {
	err = v.view(ctx, func(t *txn) error {
		signer, err := t.signer()
		if err != nil {
			return err
		}
		c := auditchain.Checkpoint{Header: auditchain.Header, Entries: t.head.Entries, Hash: t.head.AuditHash, Time: t.now}
		document, signature, err = envelope.Sign(signer, c, "audit checkpoint")
		return err
	})
	return document, signature, err
}
