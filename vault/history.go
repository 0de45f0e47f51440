package vault

import (
	"context"

	"provisioner/internal/permissions"
)

// Tag returns a tag's history. It finds a hex id in any spelling and, if no tag has
// that id, one that differs by leading zeros or by the order of its bytes.
func (v *Vault) Tag(ctx context.Context, by Caller, id string) (TagHistory, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) (TagHistory, error) {
		return t.batches().TagHistory(id)
	}))
}
