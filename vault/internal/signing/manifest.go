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
func (s Signers) SignAgain(batchID string, manifest, signature []byte) ([]byte, error) {
	signer, err := s.Present()
	if err != nil {
		return nil, err
	}
	if !envelope.Names(signature, handover.Public(signer)) {
		signature = envelope.Signature(signer, manifest, "batch "+batchID)
	}
	return s.Keyring.WithProof(manifest, signature), nil
}

// Recognise checks that the vault made a manifest, for the acting station. It returns the
// batch with a signature by a signer that the vault knows.
func (s Signers) Recognise(sealed batch.Sealed) (_ batch.Sealed, m batch.Manifest, err error) {
	signers, _, err := s.History()
	if err != nil {
		return sealed, m, err
	}
	if s.Keyring.HasProof(sealed.Manifest, sealed.Signature) && json.Unmarshal(sealed.Manifest, &m) == nil {
		present, err := s.Present()
		if err != nil {
			return sealed, m, err
		}
		sealed.Signature = envelope.Signature(present, sealed.Manifest, "batch "+m.ID)
	}
	signer := signers.Named(sealed.Signature)
	m, err = sealed.Verify(signer.Key)
	switch {
	case err != nil:
		err = advice.With(refusal.New(refusal.ErrInvalid, "the manifest is not signed by a signer that this vault knows: send it and its signature byte for byte as they came. "+
			"If the vault has lost that signer"), advice.RecordAsInUse)
	case signer.Stolen:
		err = advice.With(refusal.New(refusal.ErrInvalid, "the manifest's signer was stolen, so anyone may have made this batch"), advice.RecordAsInUse)
	case m.Station != s.Actor:
		err = refusal.New(refusal.ErrForbidden, "the batch is another station's: hand it back with that station's token")
	}
	return sealed, m, err
}
