package signing

import (
	"encoding/json"

	"aead.dev/minisign"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/refusal"
)

// Pen signs manifests as the signer of one transaction, also after its end.
type Pen struct {
	signer  minisign.PrivateKey
	keyring *keyring.Keyring
}

// Pen returns the present signer's.
func (s Signers) Pen() (Pen, error) {
	signer, err := s.Present()
	return Pen{signer, s.Keyring}, err
}

// Sign returns a manifest's signature, with the vault's proof. It gives the same bytes each time.
func (p Pen) Sign(batchID string, manifest []byte) []byte {
	return p.keyring.WithProof(manifest, envelope.Signature(p.signer, manifest, "batch "+batchID))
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
