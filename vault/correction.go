package vault

import (
	"context"

	"provisioner/internal/permissions"
)

// Correct changes the tag ids of programmed keys, all or none, and returns how many
// were different. The keys stay live, and the next export has them with their new
// ids. Keys may exchange their ids in one call.
//
// The audit log gets each old and new id, and the reason. A station that repeats its
// first receipt afterwards changes nothing.
func (v *Vault) Correct(ctx context.Context, by Caller, list []Correction, reason string) (int, error) {
	if len(list) == 0 || len(list) > MaxReceipts {
		return 0, refuse(ErrInvalid, "there must be 1 to %d corrections at once: leave out the receipts that are right", MaxReceipts)
	}
	return updated(ctx, v, by, permissions.Correct, func(t *txn) (int, error) {
		return t.batches().Correct(list, reason)
	})
}
