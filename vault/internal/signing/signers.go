package signing

import (
	"sync/atomic"

	"aead.dev/minisign"

	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/scope"
)

// The collections, each with its key.
const (
	HandOvers records.Collection[handover.Signed] = "hand_overs"   // number, from 1
	Files     records.Files                       = "signer_files" // hand-over's number → the new private key, sealed
)

// Collections lists what a backup must copy of this part.
var Collections = []string{string(HandOvers), string(Files)}

// Succession is the signers' part of the head.
type Succession struct {
	// Signer is the public key that the last of HandOvers led to. While it is
	// empty, the keyring's first signer signs.
	Signer    string `json:"signer,omitempty"`
	HandOvers int    `json:"hand_overs,omitempty"`
}

// Process is what one process keeps of the signers between transactions.
type Process struct {
	Pin Pin
	// last is the signer that the last hand-over led to.
	last atomic.Pointer[openedSigner]
}

// Latest returns the latest signer that this process has opened.
func (p *Process) Latest(k *keyring.Keyring) minisign.PublicKey {
	if last := p.last.Load(); last != nil {
		return handover.Public(last.key)
	}
	return k.Public()
}

// Signers is the signers within one transaction.
type Signers struct {
	*scope.Scope
	head    *Succession
	commit  uint64
	process *Process
}

// Open opens the signers for a transaction, whose snapshot ends with a commit.
func Open(s *scope.Scope, head *Succession, commit uint64, process *Process) Signers {
	return Signers{s, head, commit, process}
}

// openedSigner is the signer as of a commit.
type openedSigner struct {
	key    minisign.PrivateKey
	name   string // as [Succession.Signer] has it
	commit uint64
}

// Present returns the key that signs in this transaction.
func (s Signers) Present() (minisign.PrivateKey, error) {
	last := s.process.last.Load()
	if last != nil && last.name == s.head.Signer {
		return last.key, nil
	}
	key, err := s.signerAfter(s.head.HandOvers)
	// A view of an older snapshot must not put its signer back in the cache.
	if err == nil && (last == nil || last.commit <= s.commit) {
		s.process.last.CompareAndSwap(last, &openedSigner{key, s.head.Signer, s.commit})
	}
	return key, err
}

// signerAfter returns the key that signed after a number of hand-overs.
func (s Signers) signerAfter(handOvers int) (minisign.PrivateKey, error) {
	if handOvers == 0 {
		return s.Keyring.Signer, nil
	}
	sealed, err := Files.Need(s, handOvers)
	if err != nil {
		return minisign.PrivateKey{}, err
	}
	return s.Keyring.OpenSigner(sealed)
}

// Replace makes a new signer, and the hand-over to it. A stolen signer doesn't sign that.
func (s Signers) Replace(stolen bool) error {
	old, err := s.Present()
	if err != nil {
		return err
	}
	public, private, err := minisign.GenerateKey(nil)
	if err != nil {
		return err
	}
	signed, err := handover.Sign(old, private, s.Now, stolen)
	if err != nil {
		return err
	}
	sealed, err := s.Keyring.SealSigner(private)
	if err != nil {
		return err
	}
	s.head.HandOvers++
	s.head.Signer = public.String()
	HandOvers.Put(s, records.Ordinal(s.head.HandOvers), signed)
	Files.Put(s, s.head.HandOvers, sealed)
	how := "handed over to"
	if stolen {
		how = "was stolen, and is replaced by"
	}
	s.Audit("signer.replace", "signer %s %s signer %s", handover.ID(handover.Public(old)), how, handover.ID(public))
	return nil
}
