package vault

import (
	"context"
	"slices"

	"provisioner/internal/permissions"
)

// Revoke revokes keys for good, and returns how many were not revoked before. A
// row of a profile is revoked whole, and counts as one. Readers learn of it from
// the next export.
//
// While the vault may have lost batches, it also takes a key, a batch or a station that
// it doesn't know. That counts as none, and takes effect if the batch is handed back.
func (v *Vault) Revoke(ctx context.Context, by Caller, r Revocation) (int, error) {
	if len(slices.DeleteFunc([]string{r.Key, r.Batch, r.Station, r.Pool}, func(s string) bool { return s == "" })) != 1 {
		return 0, refuse(ErrInvalid, "name exactly one of a key, a batch, a station and a pool")
	}
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (int, error) {
		return t.batches().Revoke(r)
	})
}
