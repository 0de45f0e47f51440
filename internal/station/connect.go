package station

import (
	"context"

	"provisioner/batch"
	"provisioner/internal/api/client"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/station/journal"
)

// OpenJournal opens a station's journal, as [journal.Open] does, and follows a vault
// whose signer has changed. It also sets the client up as a [Station] needs it.
func OpenJournal(ctx context.Context, dir string, vault *client.Client, as client.Receiver) (j *journal.Journal, dropped int, err error) {
	vault.RetryFor, vault.WaitOutLimits = 0, true
	return journal.OpenFollowing(dir, as.Signer.String(), journal.Witness{
		Signers: func() (handover.History, error) { return vault.Signers(ctx, as.Signer) },
		Owns: func(batchID string, sealed batch.Sealed) (bool, error) {
			if err := vault.CheckPin(ctx, as.Signer); err != nil {
				return false, err // the vault's word says nothing of a signer that is not its own
			}
			_, err := vault.Status(ctx, batchID)
			if isUnknownBatch(err) {
				_, err = vault.HandBack(ctx, as, sealed)
			}
			if cannotHandBack(err) {
				return false, nil
			}
			return err == nil, err
		},
	})
}
