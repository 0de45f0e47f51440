package vault

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/postgres"
	"provisioner/vault/internal/timeline"

	"filippo.io/age"
)

// unfinishedMigration is the reason for the hold on a copy that Migrate has not
// yet released.
const unfinishedMigration = "its migration from bbolt didn't finish"

// Migrate copies the bbolt vault in to.Dir into the PostgreSQL database to.Store,
// and checks it there. The old database then no longer opens. No server may have
// the vault open.
//
// The two databases can never both issue keys: the copy starts on hold, and the
// hold is lifted only after the original is closed for good.
func Migrate(ctx context.Context, to Location, identities ...age.Identity) (Checked, error) {
	if to.Store == "" {
		return Checked{}, refuse(ErrInvalid, "name the PostgreSQL store to move the vault to")
	}
	if remembered, err := postgres.Remembered(to.Dir); err != nil {
		return Checked{}, err
	} else if remembered != "" {
		return Checked{}, refuse(ErrConflict, "the vault in %s is in PostgreSQL already: move it with `provisioner backup` and `provisioner restore`", to.Dir)
	}
	old, err := Open(ctx, Location{Dir: to.Dir}, identities...)
	if err != nil {
		return Checked{}, err
	}
	defer old.Close()
	want, err := old.Check(ctx)
	if err != nil {
		return Checked{}, err
	}
	doubt, err := viewed(ctx, old, func(t *txn) (timeline.Timeline, error) {
		return t.head.Timeline, cmp.Or(old.archiver.LastTrouble().Refusal(), t.allows(timeline.MoveOn))
	})
	if err != nil {
		return Checked{}, err
	}

	// Call buildStore and not build: the copy shares the data folder, whose
	// high-water mark must stay the original's for now.
	c := contents{from: old.keyring, to: old.keyring, records: old.records(ctx)}
	_, err = buildStore(ctx, to, c, func(t *txn) error {
		got, err := t.check()
		if err != nil {
			return err
		}
		got.Withheld, got.Archived, got.ArchiveFault = want.Withheld, want.Archived, want.ArchiveFault
		if got != want {
			return damaged("the copy has %+v, and the original %+v", got, want)
		}
		// The original may work on, so a recovery of the copy must retire every key.
		t.leaveArchive(true)
		t.head.Migrating = true
		_, err = t.recovery().Observe(timeline.Evidence{Kind: timeline.CommitsLost, Cause: unfinishedMigration}, time.Time{})
		return err
	})
	if err != nil {
		return Checked{}, fmt.Errorf("the vault stays in bbolt: %w", err)
	}

	// Ignore cancellation from here on. With the original closed and the copy still
	// on hold, the only way on would be Recover, which retires the pool.
	ctx = context.WithoutCancel(ctx)
	err = old.update(ctx, Local(), permissions.Administer, func(t *txn) error {
		t.head.Moved, t.head.Archive, t.leavesArchive = true, nil, true
		t.Audit("migrate", "moved to PostgreSQL; this database is closed")
		return nil
	})
	if err != nil {
		return Checked{}, err
	}
	if err := to.remember(); err != nil {
		return Checked{}, err
	}
	moved, err := Open(ctx, to, identities...)
	if err != nil {
		return Checked{}, err
	}
	defer moved.Close()
	err = moved.update(ctx, Local(), permissions.Administer, func(t *txn) error {
		t.head.Timeline, t.head.Migrating = doubt, false
		t.Audit("migrate", "moved from bbolt: %d keys, %d batches", want.Keys, want.Batches)
		return nil
	})
	if err != nil {
		return Checked{}, err
	}
	return want, moved.write(ctx, changeNothing) // which ends the archive
}
