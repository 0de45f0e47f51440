package vault

import (
	"cmp"
	"context"
	"errors"

	"provisioner/internal/permissions"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/timeline"
)

// update checks that a caller is allowed an action, and commits change.
//
// A repeated request, whose change finds nothing to do, must still return nil and
// so commit the head again. The earlier commit that it found may never have
// reached the disk or the standby. The store confirms the new commit only once
// the earlier one is durable too.
//
// likely lists records that the change will probably read. It only saves round trips.
func (v *Vault) update(ctx context.Context, by Caller, action permissions.Action, change func(*txn) error, likely ...records.Place) error {
	authorised := func(t *txn) error {
		if err := t.callers().Authorise(by, action); err != nil {
			return err
		}
		return change(t)
	}
	return afterSweeps(ctx, v, func() error {
		if action.Frequent {
			return v.share(ctx, authorised, append(likely, access.Records.At(by.Name))...)
		}
		return v.write(ctx, authorised)
	})
}

// updated is [Vault.update] for a change with a result, which it returns only
// after the commit.
func updated[T any](ctx context.Context, v *Vault, by Caller, action permissions.Action, change func(*txn) (T, error), likely ...records.Place) (T, error) {
	var result, none T
	err := v.update(ctx, by, action, func(t *txn) (err error) {
		result, err = change(t)
		return err
	}, likely...)
	if err != nil {
		return none, err
	}
	return result, nil
}

// errNoCommit makes a write succeed without committing. Use it only if the caller
// is not told that something is stored: [Vault.update] says why.
var errNoCommit = errors.New("nothing to commit")

func changeNothing(*txn) error { return errNoCommit }

// write gives a change a commit of its own. It checks no permission.
func (v *Vault) write(ctx context.Context, change func(*txn) error) error {
	return v.exclusively(ctx, func() error { return v.commitWhenDue(ctx, change) })
}

// commitWhenDue commits whatever must come first, and then change.
func (v *Vault) commitWhenDue(ctx context.Context, change func(*txn) error) error {
	for {
		if ran, err := v.commit(ctx, change, nil); ran || err != nil {
			return err
		}
	}
}

// exclusively calls run while this process makes no other change.
func (v *Vault) exclusively(ctx context.Context, run func() error) error {
	// Unlike a mutex, a channel lets a waiting writer give up when its context
	// ends.
	select {
	case v.writing <- struct{}{}:
		defer func() { <-v.writing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return run()
}

// commit makes one commit, and reports whether change ran. If a hold, a step of an
// upgrade or an archived commit is due, it commits that instead, and must be called
// again. A hold needs its own commit because it usually makes change fail, which
// would roll the hold back too.
//
// If failed is set, the archive has just refused a commit, and counts as unwritable.
func (v *Vault) commit(ctx context.Context, change func(*txn) error, failed *timeline.ArchiveTrouble) (ran bool, err error) {
	known := v.witness.Knowledge()
	var reached highwater.Position
	var archived bool
	err = v.store.Update(ctx, func(w storage.Writer) error {
		return v.within(func(t *txn) error {
			if err := t.readHead(); err != nil {
				return err
			}
			replayed, trouble := v.archiver.Follow(t.archive(), v.keyring.RecordKey, t.replay)
			if replayed {
				return t.flush(w)
			}
			opening := t.head.balance()
			trouble = cmp.Or(trouble, failed)
			t.trouble = trouble
			due, err := t.settle(known)
			if err == nil && !due && trouble == nil {
				reached = t.head.position()
				due, err = t.doChore()
			}
			// While the archive is in trouble, what is due can only be committed
			// together with a change that leaves the archive.
			if err == nil && (!due || trouble != nil) {
				ran, err = true, change(t)
			}
			if err != nil {
				return err
			} else if trouble != nil && !t.leavesArchive {
				return trouble.Refusal()
			}
			t.daybook().Open(opening)
			t.head.Commit++
			reached, archived = t.head.position(), t.archive() != nil
			return t.save(w)
		})(w)
	})
	stored := func() (*archiving.Record, error) {
		return viewed(context.WithoutCancel(ctx), v, func(t *txn) (*archiving.Record, error) { return t.head.Archive, nil })
	}
	if archiveErr := v.archiver.Conclude(err == nil, stored); archiveErr != nil {
		return ran, archiveErr
	} else if err != nil && !errors.Is(err, errNoCommit) {
		return ran, err
	}
	// Flush the high-water mark before returning, so that losing any acknowledged
	// change is detected. An archive detects that too, and has been flushed.
	return ran, v.witness.Mark.Raise(reached, v.clock(), !archived)
}

// save hands the head and the pending writes to the database, and to the archive.
func (t *txn) save(w storage.Writer) error {
	r := t.archive()
	if err := t.vault.archiver.Turn(r, t.Keyring.RecordKey); err != nil {
		return err
	}
	heads.Put(t, headKey, t.head)
	if err := t.flush(w); err != nil || r == nil {
		return err
	}
	return t.vault.archiver.Append(r, t.Tx)
}

// archive returns the archive that this commit belongs in, or nil. The commit that leaves
// an archive is in none, so a crash can't leave a folder that says more than the database.
func (t *txn) archive() *archiving.Record {
	if t.vault.witness.Building || t.leavesArchive {
		return nil
	}
	return t.head.Archive
}

// settle does the work that must come before any change: storing a hold, or
// taking a step of an upgrade. It reports whether there was any.
func (t *txn) settle(known recovery.Knowledge) (due bool, err error) {
	if t.head.Moved {
		return false, refuse(ErrConflict, "this vault was moved to PostgreSQL, and its old database must not be used: name the new store with --store")
	}
	due, err = t.recovery().NoticeRollback(known)
	if t.convertedFrom != "" {
		due = true
		t.storeConversion()
	}
	if err != nil || t.head.Upgrade == nil {
		return due, err
	}
	return true, upgradeStep(t)
}

// hasChores reports whether [txn.doChore] may find work.
func (t *txn) hasChores() bool {
	return t.head.Unlogged != nil || t.head.Unindexed > 0 || t.recovery().HasJustLeftAnArchive() || t.vault.pools.Refill.Stale.Load()
}

// doChore is like settle, for work that only a transaction which commits may do.
func (t *txn) doChore() (due bool, err error) {
	switch {
	case t.head.Unlogged != nil && !t.vault.witness.Building:
		t.auditWholeRestore(*t.head.Unlogged)
		return true, nil
	case t.head.Unindexed > 0 && !t.vault.witness.Building:
		return true, t.indexEarlierEntries()
	case t.recovery().HasJustLeftAnArchive():
		return t.recovery().EndLeftArchives(&t.vault.archiver)
	case t.vault.pools.Refill.Stale.Load():
		due, err = t.pools().DropRefilled()
		t.vault.pools.Refill.Stale.Store(due || err != nil)
	}
	return due, err
}

// prepared splits a change in two, so that other changes needn't wait for its
// slow part. First prepare runs in a view, where it can open and seal files, and
// returns a plan. Then apply carries the plan out under the update lock. If the
// vault has changed too much in between, apply returns errStale and both run
// again.
func prepared[P, T any](ctx context.Context, v *Vault, by Caller, action permissions.Action,
	prepare func(*txn) (P, error), apply func(*txn, P) (T, error),
) (result T, err error) {
	const attempts = 3
	for range attempts {
		var plan P
		var seen head
		plan, err = settled(ctx, v, func(t *txn) (none P, err error) {
			if err := t.callers().Authorise(by, action); err != nil {
				return none, err
			}
			seen = t.head
			return prepare(t)
		})
		if err != nil {
			return result, err
		}
		result, err = updated(ctx, v, by, action, func(t *txn) (none T, err error) {
			// After a doubt, the numbers in the plan may name other lots, and after a drop
			// none. After a hand-over, an export's signature is by the wrong signer.
			if t.head.Stamp != seen.Stamp || t.head.Refills.Keys != seen.Refills.Keys || t.head.Signer != seen.Signer {
				return none, errStale
			}
			return apply(t, plan)
		})
		if !errors.Is(err, errStale) {
			break
		} else if trouble := v.archiver.LastTrouble(); trouble != nil {
			return result, trouble.Refusal() // a hold that can't be committed makes every plan look stale
		}
	}
	return result, err
}
