package vault

import (
	"context"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/ledger"
)

// Batch returns a batch. A station gets only its own.
func (v *Vault) Batch(ctx context.Context, by Caller, id string) (Batch, error) {
	return peeked(ctx, v, authorised(by, permissions.ReadBatches, func(t *txn) (Batch, error) {
		b, err := t.batches().Visible(id)
		if err != nil {
			return Batch{}, err
		}
		if err := t.readHead(); err != nil {
			return Batch{}, err
		}
		b.History = t.head.Stamp
		return t.signedNow(b)
	}))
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
		return ledger.BatchFiles.Need(t, b.Number)
	}))
	if err != nil {
		return nil, err
	}
	return updated(ctx, v, station, permissions.Program, func(t *txn) ([]byte, error) {
		b, err := t.batches().Visible(id)
		if err != nil {
			return nil, err
		}
		if _, err := t.callers().AuthoriseProfile(b.Profile); err != nil {
			return nil, err
		} else if b.AllRevoked {
			return nil, refuse(ErrRevoked, "batch %s was revoked, and its keys must not be programmed: ask for a new batch", b.ID)
		}
		t.Audit("download", "batch %s", b.ID)
		return file, nil
	}, ledger.BatchIDs.At(id), ledger.Records.At(records.Ordinal(number)))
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
		return found, err
	}))
}
