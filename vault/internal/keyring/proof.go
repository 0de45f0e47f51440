package keyring

import (
	"bytes"
	"crypto/hmac"
	"encoding/hex"
	"slices"
)

// A restore can take back the signer that signed a station's batches. So that the vault
// still knows such a batch for its own, a signature's untrusted comment carries a proof:
// a MAC of the manifest under the record key. Only the vault can check it, and a rekey
// ends it, since whoever stole the old identity could make one.

const proofLabel = "untrusted comment: signature from provisioner, proof "

func (k *Keyring) proofLine(manifest []byte) []byte {
	return hex.AppendEncode([]byte(proofLabel), k.mac("proof", "", manifest))
}

// WithProof replaces the first line of a manifest's signature.
func (k *Keyring) WithProof(manifest, signature []byte) []byte {
	_, rest, _ := bytes.Cut(signature, []byte("\n"))
	return slices.Concat(k.proofLine(manifest), []byte("\n"), rest)
}

// HasProof reports whether a signature came from [Keyring.WithProof].
func (k *Keyring) HasProof(manifest, signature []byte) bool {
	firstLine, _, _ := bytes.Cut(signature, []byte("\n"))
	return hmac.Equal(bytes.TrimSpace(firstLine), k.proofLine(manifest))
}
