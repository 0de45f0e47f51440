package signing

import (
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
	"provisioner/vault/internal/refusal"
)

// Pin is the data folder's signer.pub, which tells the real database from a forged
// one. The real one holds the private key, as its present signer or a former one.
//
// A former one is enough, even if it was stolen. Its thief can forge a database
// for that pin whatever the vault does, so the best course is to move the pin on
// at the first chance. The pin never moves back.
type Pin struct {
	Path string // empty for a vault under construction

	sync.Mutex
	Key minisign.PublicKey // what the file was last known to hold
}

// FollowPin checks the database against signer.pub, and moves that on. Hold the pin's lock.
func (s Signers) FollowPin() error {
	signer, err := s.Present()
	present := handover.Public(signer)
	if err != nil || s.process.Pin.Path == "" || present.Equal(s.process.Pin.Key) {
		return err
	}
	if err := s.movePin(present); err != nil {
		return err
	}
	s.process.Pin.Key = present
	return nil
}

// movePin checks the database against signer.pub, and then makes that name the
// present signer. If the file is missing, as on a new replica, it writes it.
func (s Signers) movePin(present minisign.PublicKey) error {
	path := s.process.Pin.Path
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
		return s.process.Pin.mismatch()
	} else if pinned.Equal(present) {
		return nil
	}
	if err := s.proveFormerSigner(pinned); err != nil {
		return err
	}
	if err := handover.MovePin(path, pinned, present); err != nil {
		return fmt.Errorf("the signer is now %s, but %s can't be changed: %w: make it writable, or put the new signer.pub there", handover.ID(present), path, err)
	}
	return nil
}

// proveFormerSigner fails unless the vault holds the private half of a key that
// it no longer signs with.
func (s Signers) proveFormerSigner(pinned minisign.PublicKey) error {
	for n := range s.head.HandOvers {
		former, err := s.signerAfter(n)
		if err != nil || pinned.Equal(former.Public()) {
			return err
		}
	}
	return s.process.Pin.mismatch()
}

func (p *Pin) mismatch() error {
	return advice.With(refusal.New(refusal.ErrConflict, "the database is not the one that %s belongs to, or is from before its signer was replaced", p.Path), advice.PutBackPin)
}
