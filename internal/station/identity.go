package station

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"filippo.io/age"

	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/station/journal"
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
	var err error
	if b.opens[batchID], err = opens(b.Journal, batchID, b.Receiver.Identities); b.opens[batchID] || err != nil {
		return err
	}
	if err := b.confirmIdentity(ctx); err != nil {
		return err
	}
	return drop(b.Journal, b.Warn, batchID, func(int) bool { return true }, sealedToAnother)
}

var sealedToAnother = "it is sealed to an earlier identity. To finish or reset its tags, " + advice.KeepIdentities.Sentence()

// opens reports whether a batch is sealed to one of some identities. Other faults are for the
// loop to report, which verifies the whole batch.
func opens(j *journal.Journal, batchID string, identities []age.Identity) (bool, error) {
	sealed, err := j.Sealed(batchID)
	if err != nil {
		return false, err
	}
	_, err = envelope.Reader(bytes.NewReader(sealed.Keys), identities...)
	return !errors.Is(err, vault.ErrWrongIdentity), nil
}

// giveUpOrder cancels an order whose batch doesn't open.
func (b *background) giveUpOrder(ctx context.Context) error {
	if err := b.confirmIdentity(ctx); err != nil {
		return err
	}
	b.Warn("the batch that was ordered last is sealed to an earlier identity, and stays unused")
	return b.Journal.CancelOrder()
}
