package vault

import (
	"context"

	"provisioner/internal/permissions"
	"provisioner/vault/internal/ledger"
)

// MaxReceipts is the most receipts in one report.
const MaxReceipts = 10_000

// Report records receipts for one of a station's batches, all or none. A receipt
// that is on record already is harmless. One that contradicts the record, or
// that would give a tag a second live key, is an [ErrConflict]. A key that was
// reported as [Begun] belongs to that tag, and can go to no other.
//
// An id counts as a live tag's even if it has lost its leading zeros, or from 7 bytes
// on is reversed.
func (v *Vault) Report(ctx context.Context, station Caller, batchID string, list []Receipt) (Batch, error) {
	if len(list) == 0 || len(list) > MaxReceipts {
		return Batch{}, refuse(ErrInvalid, "a report has 1 to %d receipts: send more in several reports", MaxReceipts)
	}
	return updated(ctx, v, station, permissions.Program, func(t *txn) (Batch, error) {
		return t.batches().Report(batchID, list)
	}, ledger.BatchIDs.At(batchID), ledger.Yields.At(station.Name))
}
