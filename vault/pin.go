package vault

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"aead.dev/minisign"

	"provisioner/internal/advice"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage/safefile"
)

// pin is the data folder's signer.pub, which tells the real database from a forged
// one. The real one holds the private key, as its present signer or a former one.
//
// A former one is enough, even if it was stolen. Its thief can forge a database
// for that pin whatever the vault does, so the best course is to move the pin on
// at the first chance. The pin never moves back.
type pin struct {
	path string // empty for a vault under construction

	mu  sync.Mutex
	key minisign.PublicKey // what the file was last known to hold
}

// FollowSigner moves the data folder's signer.pub on to the present signer, in
// case another replica has replaced it. [Open] does so too. A server should call
// it regularly, or its folder goes on trusting a stolen key until it restarts.
func (v *Vault) FollowSigner(ctx context.Context) error {
	v.pin.mu.Lock()
	defer v.pin.mu.Unlock()
	return v.view(ctx, func(t *txn) error {
		signer, err := t.signer()
		present := handover.Public(signer)
		if err != nil || v.pin.path == "" || present.Equal(v.pin.key) {
			return err
		}
		if err := t.movePin(present); err != nil {
			return err
		}
		v.pin.key = present
		return nil
	})
}

// movePin checks the database against signer.pub, and then makes that name the
// present signer. If the file is missing, as on a new replica, it writes it.
func (t *txn) movePin(present minisign.PublicKey) error {
	path := t.vault.pin.path
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err := safefile.Dir(filepath.Dir(path)); err != nil {
			return err
		}
		return handover.WritePin(path, present)
	} else if err != nil {
		return err
	}
	var pinned minisign.PublicKey
	if pinned.UnmarshalText(text) != nil {
		return t.vault.pin.mismatch()
	} else if pinned.Equal(present) {
		return nil
	}
	if err := t.proveFormerSigner(pinned); err != nil {
		return err
	}
	if err := handover.MovePin(path, pinned, present); err != nil {
		return fmt.Errorf("the signer is now %s, but %s can't be changed: %w: make it writable, or put the new signer.pub there", handover.ID(present), path, err)
	}
	return nil
}

// proveFormerSigner fails unless the vault holds the private half of a key that
// it no longer signs with.
func (t *txn) proveFormerSigner(pinned minisign.PublicKey) error {
	for n := range t.head.HandOvers {
		former, err := t.signerAfter(n)
		if err != nil || pinned.Equal(former.Public()) {
			return err
		}
	}
	return t.vault.pin.mismatch()
}

func (p *pin) mismatch() error {
	return advice.With(refuse(ErrConflict, "the database is not the one that %s belongs to, or is from before its signer was replaced", p.path), advice.PutBackPin)
}
