package signing

import (
	"encoding/json"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/handover"
	"provisioner/vault/internal/refusal"
)

// SignAgain returns a manifest's signature by the present signer, with the vault's proof.
func (line Signers) SignAgain(batchID string, manifest, signature []byte) ([]byte, error) {
	signer, err := line.Present()
	if err != nil {
		return nil, err
	}
	if !envelope.Names(signature, handover.Public(signer)) {
		signature = envelope.Signature(signer, manifest, "batch "+batchID)
	}
	return line.Keyring.WithProof(manifest, signature), nil
}

// Recognise checks that the vault made a manifest, for the acting station. It returns the
// batch with a signature by a signer that the vault knows.
func (line Signers) Recognise(s batch.Sealed) (_ batch.Sealed, m batch.Manifest, err error) {
	signers, _, err := line.History()
	if err != nil {
		return s, m, err
	}
	if line.Keyring.HasProof(s.Manifest, s.Signature) && json.Unmarshal(s.Manifest, &m) == nil {
		present, err := line.Present()
		if err != nil {
			return s, m, err
		}
		s.Signature = envelope.Signature(present, s.Manifest, "batch "+m.ID)
	}
	signer := signers.Named(s.Signature)
	m, err = s.Verify(signer.Key)
	switch {
	case err != nil:
		err = advice.With(refusal.New(refusal.ErrInvalid, "the manifest is not signed by a signer that this vault knows: send it and its signature byte for byte as they came. "+
			"If the vault has lost that signer"), advice.RecordAsInUse)
	case signer.Stolen:
		err = advice.With(refusal.New(refusal.ErrInvalid, "the manifest's signer was stolen, so anyone may have made this batch"), advice.RecordAsInUse)
	case m.Station != line.Actor:
		err = refusal.New(refusal.ErrForbidden, "the batch is another station's: hand it back with that station's token")
	}
	return s, m, err
}
