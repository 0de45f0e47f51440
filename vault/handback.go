package vault

import (
	"context"
	"encoding/base64"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/identity"
	"provisioner/vault/internal/handback"
)

// SignedRecipient says whom to seal a file's key to, for [Vault.HandBack]. It is signed, so
// that nobody between a station and the vault can name a recipient of their own.
type SignedRecipient struct {
	Document  string `json:"document" doc:"JSON with the vault's age recipient, byte for byte as signed."`
	Signature string `json:"signature" doc:"A minisign signature."`
	Sample    string `json:"sample,omitempty" doc:"In base64, an empty age file that is sealed to the station's present recipient. It tells a station whether its identity is the right one."`
}

// HandBackRecipient returns the signed recipient for a station's hand-backs.
func (v *Vault) HandBackRecipient(ctx context.Context, station Caller) (SignedRecipient, error) {
	return viewed(ctx, v, authorised(station, permissions.Program, func(t *txn) (SignedRecipient, error) {
		signer, err := t.signers().Present()
		if err != nil {
			return SignedRecipient{}, err
		}
		text, signature, err := envelope.SignRecipient(signer, t.Keyring.Identity.Recipient().String())
		if err != nil {
			return SignedRecipient{}, err
		}
		sample, err := t.sealSample()
		return SignedRecipient{string(text), string(signature), base64.StdEncoding.EncodeToString(sample)}, err
	}))
}

func (t *txn) sealSample() ([]byte, error) {
	station, err := t.callers().Get(t.Actor)
	if err != nil {
		return nil, err
	}
	recipient, err := identity.ParseRecipient(station.Recipient)
	if err != nil {
		return nil, err
	}
	return envelope.Seal(nil, recipient)
}

// HandBack makes the vault know one of a station's batches again, for receipts,
// revocations, exports and quotas. fileKey is the key of the batch's age file,
// sealed to the recipient of [Vault.HandBackRecipient]. A batch that the vault knows
// changes nothing.
//
// A forgotten batch proves that commits were lost. If no restore or recovery
// accounts for that, the vault goes on hold. Revocations and blocklists that came first
// apply to it. If some of its keys have been issued again, their rows are revoked in both batches.
func (v *Vault) HandBack(ctx context.Context, station Caller, sealed batch.Sealed, fileKey []byte) (Batch, error) {
	return signed(prepared(ctx, v, station, permissions.Program,
		func(t *txn) (*handback.Plan, error) { return t.handBacks().Prepare(sealed, fileKey) },
		func(t *txn, h *handback.Plan) (unsigned, error) { return t.toSign(t.handBacks().Apply(h)) }))
}
