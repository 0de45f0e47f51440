package vault

import (
	"context"

	"aead.dev/minisign"

	"provisioner/internal/permissions"
	"provisioner/internal/sealing/handover"
	"provisioner/vault/internal/timeline"
)

// Replacing the signer is an ordinary commit, which needs no operator's identity. Every
// replica signs with the new key from its next transaction on.

// Signer returns the key that verifies the vault's manifests and checkpoints. If
// another replica replaces the signer, this one learns of it when it next signs,
// or runs [Vault.FollowSigner].
func (v *Vault) Signer() minisign.PublicKey {
	return v.signers.Latest(v.keyring)
}

// ReplaceSigner makes a new signer, which signs from then on. The old one signs a
// hand-over, which stations and readers follow. If it was stolen it signs none,
// and they refuse the vault's answers until they are given the new signer.pub.
// It may return a [*Waiting].
func (v *Vault) ReplaceSigner(ctx context.Context, by Caller, stolen bool) error {
	err := v.propose(ctx, by, permissions.Grant, func(*txn) (proposal, error) { return &signerReplacement{stolen}, nil })
	if err != nil {
		return err
	}
	return v.FollowSigner(ctx)
}

// signerReplacement is the proposal to replace the signer. The new key never leaves the
// vault. It needs approval because one admin could otherwise replace the signer as
// stolen, and then hand stations a false signer.pub.
type signerReplacement struct {
	Stolen bool `json:"stolen"`
}

func (*signerReplacement) kind() string { return "signer.replace" }

func (p *signerReplacement) describe(t *txn) (string, error) {
	if err := t.allows(timeline.MoveOn); err != nil {
		return "", err
	}
	old, err := t.signers().Present()
	id := handover.ID(handover.Public(old))
	if p.Stolen {
		return "replace signer " + id + " as stolen: stations and readers get no keys until they are given the new signer.pub", err
	}
	return "replace signer " + id + ", with a hand-over that stations and readers follow", err
}

func (p *signerReplacement) apply(t *txn) error { return t.signers().Replace(p.Stolen) }

func (*signerReplacement) finish(ctx context.Context, v *Vault, _ Caller) error {
	return v.FollowSigner(ctx)
}

// Signers returns the vault's signers, oldest first. The last is the present one.
func (v *Vault) Signers(ctx context.Context, by Caller) ([]SignerTerm, error) {
	return viewed(ctx, v, authorised(by, permissions.ReadSigners, func(t *txn) ([]SignerTerm, error) {
		return t.signers().Terms()
	}))
}

// FollowSigner moves the data folder's signer.pub on to the present signer, in
// case another replica has replaced it. [Open] does so too. A server should call
// it regularly, or its folder goes on trusting a stolen key until it restarts.
func (v *Vault) FollowSigner(ctx context.Context) error {
	// The snapshot is taken under the lock, or an older one could follow a newer one.
	v.signers.Pin.Lock()
	defer v.signers.Pin.Unlock()
	return v.view(ctx, func(t *txn) error { return t.signers().FollowPin() })
}
