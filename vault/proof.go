package vault

import (
	"bytes"
	"crypto/hmac"
	"encoding/hex"
	"encoding/json"
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
)

// A restore can take back the signer that signed a station's batches. So that the vault
// still knows such a batch for its own, a signature's untrusted comment carries a proof:
// a MAC of the manifest under the record key. Only the vault can check it, and a rekey
// ends it, since whoever stole the old identity could make one.

const proofLabel = "untrusted comment: signature from provisioner, proof "

func (k *keyring) proofLine(manifest []byte) []byte {
	return hex.AppendEncode([]byte(proofLabel), k.mac("proof", "", manifest))
}

// withProof replaces the first line of a manifest's signature.
func (k *keyring) withProof(manifest, signature []byte) []byte {
	_, rest, _ := bytes.Cut(signature, []byte("\n"))
	return slices.Concat(k.proofLine(manifest), []byte("\n"), rest)
}

// recognise checks that the vault made a manifest, for the acting station. It returns the
// batch with a signature by a signer that the vault knows.
func (t *txn) recognise(s batch.Sealed) (_ batch.Sealed, m batch.Manifest, err error) {
	signers, _, err := t.signerHistory()
	if err != nil {
		return s, m, err
	}
	firstLine, _, _ := bytes.Cut(s.Signature, []byte("\n"))
	if hmac.Equal(bytes.TrimSpace(firstLine), t.keyring.proofLine(s.Manifest)) && json.Unmarshal(s.Manifest, &m) == nil {
		present, err := t.signer()
		if err != nil {
			return s, m, err
		}
		s.Signature = envelope.Signature(present, s.Manifest, "batch "+m.ID)
	}
	signer := signers.Named(s.Signature)
	m, err = s.Verify(signer.Key)
	switch {
	case err != nil:
		err = advice.With(refuse(ErrInvalid, "the manifest is not signed by a signer that this vault knows: send it and its signature byte for byte as they came. "+
			"If the vault has lost that signer"), advice.RecordAsInUse)
	case signer.Stolen:
		err = advice.With(refuse(ErrInvalid, "the manifest's signer was stolen, so anyone may have made this batch"), advice.RecordAsInUse)
	case m.Station != t.actor:
		err = refuse(ErrForbidden, "the batch is another station's: hand it back with that station's token")
	}
	return s, m, err
}
