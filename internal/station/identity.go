package station

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault"
)

// After an admin has given a station another recipient, its stock and any open order are
// sealed to an identity that it may no longer have. They are given up, but only once the
// vault has shown that the station's identity is the right one: a mistyped --identity must
// cost nothing.

// confirmIdentity fails unless the vault now seals batches to one of the station's identities.
func (b *background) confirmIdentity(ctx context.Context) error {
	sample, err := b.Vault.Sample(ctx)
	if err != nil {
		return err
	}
	if _, err := envelope.Open(sample, b.Receiver.Identities...); err != nil {
		return advice.With(fmt.Errorf("%w: the keys are sealed to the recipient registered for this caller", err), advice.SetRecipient)
	}
	return nil
}

// checkOpens drops a batch in stock that is sealed to an earlier identity.
func (b *background) checkOpens(ctx context.Context, batchID string) error {
	if b.opens[batchID] {
		return nil
	}
	sealed, err := b.Journal.Sealed(batchID)
	if err != nil {
		return err
	}
	// Other faults are for the loop to report, which verifies the whole batch.
	if _, err := envelope.Reader(bytes.NewReader(sealed.Keys), b.Receiver.Identities...); !errors.Is(err, vault.ErrWrongIdentity) {
		b.opens[batchID] = true
		return nil
	}
	if err := b.confirmIdentity(ctx); err != nil {
		return err
	}
	return b.drop(batchID, func(int) bool { return true }, "it is sealed to an earlier identity. To finish or reset its tags, "+advice.KeepIdentities.Sentence())
}

// giveUpOrder cancels an order whose batch doesn't open.
func (b *background) giveUpOrder(ctx context.Context) error {
	if err := b.confirmIdentity(ctx); err != nil {
		return err
	}
	b.Warn("the batch that was ordered last is sealed to an earlier identity, and stays unused")
	return b.Journal.CancelOrder()
}
