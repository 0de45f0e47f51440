package vault

import (
	"encoding/json"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
)

// recognise checks that the vault made a manifest, for the acting station. It returns the
// batch with a signature by a signer that the vault knows.
func (t *txn) recognise(s batch.Sealed) (_ batch.Sealed, m batch.Manifest, err error) {
	signers, _, err := t.signerHistory()
	if err != nil {
		return s, m, err
	}
	if t.Keyring.HasProof(s.Manifest, s.Signature) && json.Unmarshal(s.Manifest, &m) == nil {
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
	case m.Station != t.Actor:
		err = refuse(ErrForbidden, "the batch is another station's: hand it back with that station's token")
	}
	return s, m, err
}
