package client

import (
	"context"
	"errors"
	"net/http"

	"aead.dev/minisign"

	"provisioner/internal/api/schema"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/handover"
	"provisioner/vault"
)

// SignerOf returns the key to verify a signature with that the vault has just sent.
// That is the pinned signer, or a later one that it has handed over to. Once the
// client has followed a hand-over, it accepts no earlier signer.
func (c *Client) SignerOf(ctx context.Context, pinned minisign.PublicKey, signature []byte) (minisign.PublicKey, error) {
	c.following.Lock()
	defer c.following.Unlock()
	if c.followed != nil {
		pinned = *c.followed
	}
	if envelope.Names(signature, pinned) {
		return pinned, nil
	}
	list, err := c.HandOvers(ctx)
	if err != nil {
		return pinned, err
	}
	later, err := handover.Follow(pinned, list, signature)
	if err != nil {
		return pinned, err
	}
	c.followed = &later
	if c.HandedOver != nil {
		c.HandedOver(pinned, later)
	}
	return later, nil
}

// FormerSignerOf returns the signer to verify a signature with that was kept from
// earlier: the present one, or a former one that the present one vouches for.
func (c *Client) FormerSignerOf(ctx context.Context, present minisign.PublicKey, signature []byte) (handover.Signer, error) {
	if envelope.Names(signature, present) {
		return handover.Signer{Key: present}, nil
	}
	history, err := c.Signers(ctx, present)
	if err != nil {
		return handover.Signer{}, err
	}
	return history.Named(signature), nil
}

// Signers returns a trusted signer, after the former ones that it vouches for.
func (c *Client) Signers(ctx context.Context, trusted minisign.PublicKey) (handover.History, error) {
	list, err := c.HandOvers(ctx)
	if err != nil {
		return nil, err
	}
	return handover.Trace(trusted, list)
}

// HandOvers fetches the vault's hand-overs, and verifies none.
func (c *Client) HandOvers(ctx context.Context) ([]handover.Signed, error) {
	terms, err := WholeList[vault.SignerTerm](ctx, c, "/v1/signers")
	if p, refused := errors.AsType[*schema.Problem](err); refused && p.Status == http.StatusNotFound {
		return nil, nil // an earlier release, whose signer never changes
	}
	var list []handover.Signed
	for _, term := range terms {
		list = append(list, handover.Signed{Document: term.HandOver, ByOldSigner: term.Signature, ByNewSigner: term.Countersignature})
	}
	return list, err
}
