package vault

import (
	"context"
	"time"

	"aead.dev/minisign"

	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/timeline"
)

// The first signer is in the keyring. Each later one is a record, sealed to the
// lot identity like a lot. So replacing the signer is an ordinary commit, which
// needs no operator's identity, and every replica signs with the new key from its
// next transaction on.

// Signer returns the key that verifies the vault's manifests and checkpoints. If
// another replica replaces the signer, this one learns of it when it next signs,
// or runs [Vault.FollowSigner].
func (v *Vault) Signer() minisign.PublicKey {
	if last := v.lastSigner.Load(); last != nil {
		return handover.Public(last.key)
	}
	return v.keyring.Public()
}

// openedSigner is the signer as of a commit.
type openedSigner struct {
	key    minisign.PrivateKey
	name   string // as head.Signer has it
	commit uint64
}

// signer returns the key that signs in this transaction.
func (t *txn) signer() (minisign.PrivateKey, error) {
	last := t.vault.lastSigner.Load()
	if last != nil && last.name == t.head.Signer {
		return last.key, nil
	}
	key, err := t.signerAfter(t.head.HandOvers)
	// A view of an older snapshot must not put its signer back in the cache.
	if err == nil && (last == nil || last.commit <= t.head.Commit) {
		t.vault.lastSigner.CompareAndSwap(last, &openedSigner{key, t.head.Signer, t.head.Commit})
	}
	return key, err
}

// signerAfter returns the key that signed after a number of hand-overs.
func (t *txn) signerAfter(handOvers int) (minisign.PrivateKey, error) {
	if handOvers == 0 {
		return t.Keyring.Signer, nil
	}
	sealed, err := signerFiles.Need(t, handOvers)
	if err != nil {
		return minisign.PrivateKey{}, err
	}
	return t.Keyring.OpenSigner(sealed)
}

// signedNow returns a batch with the present signer's signature on its manifest.
// A station that fetches an earlier batch again then needs no earlier key, which
// may have been stolen. The record's MAC shows that the manifest is the vault's.
func (t *txn) signedNow(b batchRecord) (Batch, error) {
	signer, err := t.signer()
	if err != nil {
		return Batch{}, err
	}
	shown := b.public()
	if b.imported() {
		return shown, nil
	}
	if !envelope.Names(shown.Signature, handover.Public(signer)) {
		shown.Signature = envelope.Signature(signer, shown.Manifest, "batch "+b.ID)
	}
	shown.Signature = t.Keyring.WithProof(shown.Manifest, shown.Signature)
	return shown, nil
}

// ReplaceSigner makes a new signer, which signs from then on. The old one signs a
// hand-over, which stations and readers follow. If it was stolen it signs none,
// and they refuse the vault's answers until they are given the new signer.pub.
// It may return a [*Waiting].
func (v *Vault) ReplaceSigner(ctx context.Context, by Caller, stolen bool) error {
	err := v.propose(ctx, by, permissions.Grant, func(*txn) (proposal, error) { return &newSigner{stolen}, nil })
	if err != nil {
		return err
	}
	return v.FollowSigner(ctx)
}

// newSigner is the proposal to replace the signer. The new key never leaves the
// vault. But stations that are told to take a new pin could be given a false one,
// so one admin alone must not be able to provide the occasion.
type newSigner struct {
	Stolen bool `json:"stolen"`
}

func (*newSigner) kind() string { return "signer.replace" }

func (p *newSigner) describe(t *txn) (string, error) {
	if err := t.allows(timeline.MoveOn); err != nil {
		return "", err
	}
	old, err := t.signer()
	id := handover.ID(handover.Public(old))
	if p.Stolen {
		return "replace signer " + id + " as stolen: stations and readers get no keys until they are given the new signer.pub", err
	}
	return "replace signer " + id + ", with a hand-over that stations and readers follow", err
}

func (p *newSigner) apply(t *txn) error {
	old, err := t.signer()
	if err != nil {
		return err
	}
	public, private, err := minisign.GenerateKey(nil)
	if err != nil {
		return err
	}
	signed, err := handover.Sign(old, private, t.Now, p.Stolen)
	if err != nil {
		return err
	}
	sealed, err := t.Keyring.SealSigner(private)
	if err != nil {
		return err
	}
	t.head.HandOvers++
	t.head.Signer = public.String()
	handOvers.Put(t, records.Ordinal(t.head.HandOvers), signed)
	signerFiles.Put(t, t.head.HandOvers, sealed)
	how := "handed over to"
	if p.Stolen {
		how = "was stolen, and is replaced by"
	}
	t.Audit(p.kind(), "signer %s %s signer %s", handover.ID(handover.Public(old)), how, handover.ID(public))
	return nil
}

func (*newSigner) finish(ctx context.Context, v *Vault, _ Caller) error { return v.FollowSigner(ctx) }

// SignerTerm is one of a vault's signers, and how its term ended.
type SignerTerm struct {
	ID        string    `json:"id"`
	PublicKey string    `json:"public_key" doc:"As in the second line of a signer.pub."`
	Until     time.Time `json:"until,omitzero" doc:"When it was replaced. The present signer has none, and no hand-over."`
	Stolen    bool      `json:"stolen" doc:"It, or a later signer, was replaced as stolen."`

	HandOver         string `json:"hand_over,omitempty" doc:"JSON that names the next signer, byte for byte as signed."`
	Signature        string `json:"signature,omitempty" doc:"This signer's signature of the hand-over. One that was replaced as stolen makes none."`
	Countersignature string `json:"countersignature,omitempty" doc:"The next signer's signature of the hand-over."`
}

// Signers returns the vault's signers, oldest first. The last is the present one.
func (v *Vault) Signers(ctx context.Context, by Caller) ([]SignerTerm, error) {
	return viewed(ctx, v, authorised(by, permissions.ReadSigners, func(t *txn) ([]SignerTerm, error) {
		history, signed, err := t.signerHistory()
		if err != nil {
			return nil, err
		}
		signed = append(signed, handover.Signed{}) // the present signer has made none
		terms := make([]SignerTerm, len(history))
		for i, s := range history {
			terms[i] = SignerTerm{handover.ID(s.Key), s.Key.String(), s.Until, s.Stolen, signed[i].Document, signed[i].ByOldSigner, signed[i].ByNewSigner}
		}
		return terms, nil
	}))
}

// signerHistory returns the vault's signers, and the hand-overs between them.
func (t *txn) signerHistory() (handover.History, []handover.Signed, error) {
	present, err := t.signer()
	if err != nil {
		return nil, nil, err
	}
	signed, err := handOvers.First(t, records.All, t.head.HandOvers+1)
	if err != nil {
		return nil, nil, err
	}
	history, err := handover.Trace(handover.Public(present), signed)
	if err != nil || len(signed) != t.head.HandOvers || len(history) != len(signed)+1 {
		return nil, nil, damaged("its hand-overs don't lead from its first signer to its present one")
	}
	return history, signed, nil
}

// handOvers checks that each hand-over leads to a key that the vault holds.
func (c *checker) handOvers() (err error) {
	c.signers, _, err = c.signerHistory()
	for i, s := range c.signers {
		held, err := c.signerAfter(i)
		if err != nil {
			return err
		} else if !s.Key.Equal(held.Public()) {
			return damaged("signer %s is not the key that the vault holds for it", handover.ID(s.Key))
		}
	}
	return err
}
