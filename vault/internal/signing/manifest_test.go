package signing

import (
	"bytes"
	"testing"

	"aead.dev/minisign"

	"provisioner/batch"
	"provisioner/internal/sealing/handover"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
)

// issue returns a batch for the acting station, signed by the present signer without a proof.
func (r *replica) issue() batch.Sealed {
	sealed, err := batch.Seal(batch.Manifest{ID: "b1", Station: r.Actor}, roomtest.Keys(1, 1), r.Holders.Recipient, r.present())
	roomtest.Must(r.t, err)
	return sealed
}

func (r *replica) signAgain(sealed batch.Sealed) batch.Sealed {
	roomtest.Must(r.t, r.try(func(s Signers) (err error) {
		pen, err := s.Pen()
		sealed.Signature = pen.Sign("b1", sealed.Manifest)
		return err
	}))
	return sealed
}

// recognise fails unless the batch is recognised, and then verifies under a signer.
func (r *replica) recognise(sealed batch.Sealed, signer minisign.PublicKey) error {
	return r.try(func(s Signers) error {
		sealed, m, err := s.Recognise(sealed)
		if err != nil {
			return err
		}
		roomtest.WantEqual(r.t, "the batch", m.ID, "b1")
		return roomtest.ErrorOf(sealed.Verify(signer))
	})
}

func TestABatchIsSignedAgainByThePresentSigner(t *testing.T) {
	r := newReplica(t)
	first := r.issue()
	for range 2 {
		again := r.signAgain(first)
		roomtest.Must(t, roomtest.ErrorOf(again.Verify(handover.Public(r.present()))))
		roomtest.WantEqual(t, "it has a proof", r.Keyring.HasProof(again.Manifest, again.Signature), true)
		r.replace(false)
	}
}

func TestOnlyAProofVouchesForAStolenOrLostSigner(t *testing.T) {
	r := newReplica(t)
	second := r.replace(false)
	plain := r.issue()
	proven := r.signAgain(plain)
	r.replace(false)
	roomtest.Must(t, r.recognise(plain, second))

	fourth := r.replace(true)
	roomtest.WantError(t, r.recognise(plain, second), refusal.ErrInvalid, "was stolen")
	roomtest.Must(t, r.recognise(proven, fourth))

	// A restore takes the vault back to its first signer.
	restored := newReplica(t)
	restored.Keyring = r.Keyring
	roomtest.WantError(t, restored.recognise(plain, second), refusal.ErrInvalid, "not signed by a signer that this vault knows")
	roomtest.Must(t, restored.recognise(proven, r.Keyring.Public()))
}

func TestAChangedManifestAndAnotherStationsAreRefused(t *testing.T) {
	r := newReplica(t)
	proven := r.signAgain(r.issue())
	changed := proven
	changed.Manifest = bytes.Replace(proven.Manifest, []byte("b1"), []byte("b2"), 1)
	roomtest.WantError(t, r.recognise(changed, r.Keyring.Public()), refusal.ErrInvalid, "not signed")
	r.Actor = "other"
	roomtest.WantError(t, r.recognise(proven, r.Keyring.Public()), refusal.ErrForbidden, "another station's")
}
