package vault

import (
	"context"
	"math"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
)

// Batch returns a batch. A station gets only its own.
func (v *Vault) Batch(ctx context.Context, by Caller, id string) (Batch, error) {
	return signed(peeked(ctx, v, authorised(by, permissions.ReadBatches, func(t *txn) (unsigned, error) {
		b, err := t.batches().Visible(id)
		if err == nil {
			err = t.readHead()
		}
		b.History = t.head.Stamp
		return t.toSign(b.Public(), err)
	})))
}

// Download returns the age file of one of a station's batches, the same bytes
// each time. It returns only after the download is in the audit log.
func (v *Vault) Download(ctx context.Context, station Caller, id string) ([]byte, error) {
	// The file can have megabytes, so it is read outside the update lock.
	var number int
	file, err := peeked(ctx, v, authorised(station, permissions.Program, func(t *txn) ([]byte, error) {
		b, err := t.batches().Visible(id)
		if err != nil {
			return nil, err
		}
		number = b.Number
		return t.batches().File(b)
	}))
	if err != nil {
		return nil, err
	}
	return updated(ctx, v, station, permissions.Program, func(t *txn) ([]byte, error) {
		b, err := t.batches().Visible(id)
		if err != nil {
			return nil, err
		}
		return file, t.batches().AllowDownload(b)
	}, ledger.Records.At(records.Ordinal(number)))
}

// Batches lists batches, oldest first. A station gets only its own.
func (v *Vault) Batches(ctx context.Context, by Caller, f BatchFilter) ([]Batch, error) {
	return viewed(ctx, v, authorised(by, permissions.ReadBatches, func(t *txn) ([]Batch, error) {
		found := []Batch{}
		history := ""
		if t.Role == Station {
			f.Station, history = t.Actor, t.head.Stamp
		}
		err := t.batches().Each(f, func(b Batch) {
			b.History = history
			found = append(found, b)
		})
		for i := 0; i < len(found) && err == nil && !f.Unsigned; i++ {
			found[i], err = signed(t.toSign(found[i], nil))
		}
		return found, err
	}))
}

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
	return signed(updated(ctx, v, station, permissions.Program, func(t *txn) (unsigned, error) {
		return t.toSign(t.batches().Report(batchID, list))
	}, ledger.LikelyPlace(batchID), ledger.Yields.At(station.Name)))
}

// Correct changes the tag ids of programmed keys, all or none, and returns how many
// were different. The keys stay live, and the next export has them with their new
// ids. Keys may exchange their ids in one call.
//
// The audit log gets each old and new id, and the reason. A station that repeats its
// first receipt afterwards changes nothing.
func (v *Vault) Correct(ctx context.Context, by Caller, list []Correction, reason string) (int, error) {
	if len(list) == 0 || len(list) > MaxReceipts {
		return 0, refuse(ErrInvalid, "there must be 1 to %d corrections at once: leave out the receipts that are right", MaxReceipts)
	}
	return updated(ctx, v, by, permissions.Correct, func(t *txn) (int, error) {
		return t.batches().Correct(list, reason)
	})
}

// Tag returns a tag's history. It finds a hex id in any spelling and, if no tag has
// that id, one that differs by leading zeros or by the order of its bytes. It also finds a
// tag by its label; one that several tags have is an [ErrConflict].
func (v *Vault) Tag(ctx context.Context, by Caller, id string) (TagHistory, error) {
	return ask(ctx, v.Inquire(by), func(t *txn) (TagHistory, error) { return t.exposure().History(id) })
}

// Yields returns the yield of each station that has sent a receipt, in order of name.
func (v *Vault) Yields(ctx context.Context, by Caller) ([]Yield, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) ([]Yield, error) {
		return ledger.Yields.First(t, records.All, math.MaxInt)
	}))
}

// nameIssued looks up the ids of issued keys, and returns them in order of index.
// It adds the imported tags that hold one of suspects. It reads every batch, so call
// it after the commit, where it holds no lock.
func (v *Vault) nameIssued(ctx context.Context, issued, suspects []pool.StoredKey) (named []IssuedKey, err error) {
	if len(issued)+len(suspects) == 0 {
		return nil, nil
	}
	return viewed(ctx, v, func(t *txn) ([]IssuedKey, error) {
		if t.head.Profiles == 0 {
			suspects = nil // no tags were imported, so reading every batch for them is in vain
		}
		return t.batches().NameIssued(issued, suspects)
	})
}
