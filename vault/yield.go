package vault

import (
	"context"
	"math"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/ledger"
)

// Yields returns the yield of each station that has sent a receipt, in order of name.
func (v *Vault) Yields(ctx context.Context, by Caller) ([]Yield, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) ([]Yield, error) {
		return ledger.Yields.First(t, records.All, math.MaxInt)
	}))
}
