package vault

import (
	"context"
)

// FollowSigner moves the data folder's signer.pub on to the present signer, in
// case another replica has replaced it. [Open] does so too. A server should call
// it regularly, or its folder goes on trusting a stolen key until it restarts.
func (v *Vault) FollowSigner(ctx context.Context) error {
	// The snapshot is taken under the lock, or an older one could follow a newer one.
	v.signers.Pin.Lock()
	defer v.signers.Pin.Unlock()
	return v.view(ctx, func(t *txn) error { return t.signers().FollowPin() })
}
