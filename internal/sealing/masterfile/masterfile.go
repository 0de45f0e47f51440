// Package masterfile is the form in which a master reaches a backend: an age file, and a
// signed manifest that repeats the backend's nonce.
package masterfile

import (
	"fmt"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/sealing/envelope"
	"provisioner/perm"
)

var header = envelope.Header{Format: "provisioner-master", Version: 1}

type manifest struct {
	envelope.Header
	Master     string `json:"master"`
	Nonce      string `json:"nonce"`
	KeysSHA256 string `json:"keys_sha256"`
}

// Seal encrypts a master as one line of hex.
func Seal(name, nonce string, key perm.Key, backend age.Recipient, signer minisign.PrivateKey) (s batch.Sealed, err error) {
	if s.Keys, err = envelope.Seal([]byte(key.Reveal()+"\n"), backend); err == nil {
		s.Manifest, s.Signature, err = envelope.Sign(signer, manifest{header, name, nonce, envelope.Digest(s.Keys)}, "master "+name)
	}
	return s, err
}

// Reveal verifies that a file answers a request, and returns its secret line.
func Reveal(s batch.Sealed, name, nonce string, signer minisign.PublicKey, backend ...age.Identity) ([]byte, error) {
	m, err := envelope.Verify[manifest](signer, s.Manifest, s.Signature, header)
	if err != nil {
		return nil, err
	} else if m.Master != name || m.Nonce != nonce {
		return nil, fmt.Errorf("%w: it is the answer to another request", batch.ErrVerification)
	}
	return envelope.OpenSigned(s.Keys, m.KeysSHA256, backend...)
}
