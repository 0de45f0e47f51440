package vault

import (
	"context"

	"provisioner/vault/internal/pool"
)

// NameIssued looks up the ids of issued keys, and returns them in order of index.
// It adds the imported tags that hold one of suspects. It reads every batch, so call
// it after the commit, where it holds no lock.
func (v *Vault) nameIssued(ctx context.Context, issued, suspects []pool.StoredKey) (named []IssuedKey, err error) {
	if len(issued)+len(suspects) == 0 {
		return nil, nil
	}
	return viewed(ctx, v, func(t *txn) ([]IssuedKey, error) {
		if t.head.Profiles == 0 {
			suspects = nil // no tags were imported, so reading every batch for them is in vain
		}
		return t.batches().NameIssued(issued, suspects)
	})
}
