package vault

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"provisioner/internal/permissions"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
)

// Revoke revokes keys for good, and returns how many were not revoked before. A
// row of a profile is revoked whole, and counts as one. Readers learn of it from
// the next export.
//
// A station with many batches takes several commits, between which other changes go on.
// From the first of them, the station and the exports find all its batches revoked: if
// Revoke is cut short, their next request finishes the work, as repeating Revoke does.
//
// While the vault may have lost batches, it also takes a key, a batch or a station that
// it doesn't know. That counts as none, and takes effect if the batch is handed back.
func (v *Vault) Revoke(ctx context.Context, by Caller, r Revocation) (int, error) {
	if len(slices.DeleteFunc([]string{r.Key, r.Batch, r.Station, r.Pool, r.Tag}, func(s string) bool { return s == "" })) != 1 {
		return 0, refuse(ErrInvalid, "name exactly one of a key, a tag, a batch, a station and a pool")
	}
	var sweep ledger.Progress
	rows, err := updated(ctx, v, by, permissions.Administer, func(t *txn) (int, error) {
		rows, err := t.batches().Revoke(r)
		if err == nil && r.Station != "" {
			sweep, err = t.batches().Sweep(r.Station).Progress()
		}
		return rows, err
	})
	if err != nil || !sweep.Unfinished {
		return rows, err
	}
	if rows, err = finishSweep(ctx, v, r.Station); err != nil {
		return 0, fmt.Errorf("the revocation of station %s has begun, and must be repeated to finish it: %w", r.Station, err)
	}
	return rows, nil
}

// finishSweep commits what is left of a station's revocation, and returns the rows of the
// whole. It needs no caller, since the revocation was authorised when it began. Several
// requests may do this at once, and each commit takes the next step.
func finishSweep(ctx context.Context, v *Vault, station string) (int, error) {
	for {
		var p ledger.Progress
		err := v.write(ctx, func(t *txn) (err error) {
			p, err = t.batches().Sweep(station).Step()
			return err
		})
		if err != nil || !p.Unfinished {
			return p.Rows, err
		}
	}
}

// afterSweeps calls attempt, and again after finishing any revocation that stood in its way.
func afterSweeps(ctx context.Context, v *Vault, attempt func() error) error {
	for {
		err := attempt()
		inTheWay, ok := errors.AsType[access.Sweeping](err)
		if !ok {
			return err
		} else if _, err := finishSweep(ctx, v, inTheWay.Station); err != nil {
			return err
		}
	}
}
