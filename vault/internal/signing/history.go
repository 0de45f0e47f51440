package signing

import (
	"time"

	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/refusal"
)

// SignerTerm is one of a vault's signers, and how its term ended.
type SignerTerm struct {
	ID        string    `json:"id"`
	PublicKey string    `json:"public_key" doc:"As in the second line of a signer.pub."`
	Until     time.Time `json:"until,omitzero" doc:"When it was replaced. The present signer has none, and no hand-over."`
	Stolen    bool      `json:"stolen" doc:"It, or a later signer, was replaced as stolen."`

	HandOver         string `json:"hand_over,omitempty" doc:"JSON that names the next signer, byte for byte as signed."`
	Signature        string `json:"signature,omitempty" doc:"This signer's signature of the hand-over. One that was replaced as stolen makes none."`
	Countersignature string `json:"countersignature,omitempty" doc:"The next signer's signature of the hand-over."`
}

// Terms describes the signers, oldest first.
func (s Signers) Terms() ([]SignerTerm, error) {
	history, signed, err := s.History()
	if err != nil {
		return nil, err
	}
	signed = append(signed, handover.Signed{}) // the present signer has made none
	terms := make([]SignerTerm, len(history))
	for i, signer := range history {
		terms[i] = SignerTerm{handover.ID(signer.Key), signer.Key.String(), signer.Until, signer.Stolen, signed[i].Document, signed[i].ByOldSigner, signed[i].ByNewSigner}
	}
	return terms, nil
}

// History returns the vault's signers, and the hand-overs between them.
func (s Signers) History() (handover.History, []handover.Signed, error) {
	present, err := s.Present()
	if err != nil {
		return nil, nil, err
	}
	signed, err := HandOvers.First(s, records.All, s.head.HandOvers+1)
	if err != nil {
		return nil, nil, err
	}
	history, err := handover.Trace(handover.Public(present), signed)
	if err != nil || len(signed) != s.head.HandOvers || len(history) != len(signed)+1 {
		return nil, nil, refusal.Damaged("its hand-overs don't lead from its first signer to its present one")
	}
	return history, signed, nil
}

// Check checks that each hand-over leads to a key that the vault holds.
func (s Signers) Check() (handover.History, error) {
	history, _, err := s.History()
	for i, signer := range history {
		held, err := s.signerAfter(i)
		if err != nil {
			return nil, err
		} else if !signer.Key.Equal(held.Public()) {
			return nil, refusal.Damaged("signer %s is not the key that the vault holds for it", handover.ID(signer.Key))
		}
	}
	return history, err
}
