package vault

import (
	"context"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vetting"
)

// Status is the state of a vault. Reading it never scans keys.
type Status struct {
	// Hold is the [ErrHeld] that issuing would now return, and Alarm the [ErrAlarm]
	// that generating would. Both are nil if all is well.
	Hold, Alarm error
	// Withheld is nil, or an [ErrWithheld] while the vault waits for [Vault.Reconcile].
	Withheld error
	// BlindSpot says what kind of rollback this process lacks the privileges to notice.
	BlindSpot string
	Archive   ArchiveStatus
	Keys      KeyCounts
	Sources   []Source
	// Generated divides the generated pool by policy.
	Generated []Pool
	// RefillLimit, unless it is 0, is the most keys that this process's refill should
	// keep for now. It protects the archive's disk from a restart loop.
	RefillLimit int
	// Totals since the vault was created.
	KeysIssued, Batches, AuditEntries, Failovers int
}

// Pool counts the available keys that passed one policy.
type Pool struct {
	Policy    vetting.Policy
	Available int
}

// Available returns the size of a source's pool.
func (s Status) Available(source string) int {
	for _, src := range s.Sources {
		if src.Name == source {
			return src.Available
		}
	}
	return 0
}

// Status returns the vault's state. If it finds that the database has gone back
// in time, it stores the hold.
func (v *Vault) Status(ctx context.Context) (Status, error) {
	s, err := v.readStatus(ctx)
	if err == nil && s.Archive.GivenUp != "" {
		v.lookForLeftArchives(ctx)
		return v.readStatus(ctx)
	}
	return s, err
}

func (v *Vault) readStatus(ctx context.Context) (Status, error) {
	return settled(ctx, v, func(t *txn) (Status, error) {
		s := Status{
			Hold: t.head.Timeline.Hold(), Withheld: t.head.Timeline.Warning(), RefillLimit: v.pools.Refill.Limit(t.Now), Alarm: t.pools().Alarmed(), BlindSpot: v.store.BlindSpot(), Keys: t.head.Keys, Sources: []Source{},
			KeysIssued: t.head.Drawn, Batches: t.head.Batches, AuditEntries: t.head.Entries, Failovers: t.head.Failovers, Archive: t.archiveStatus(),
		}
		if trouble := v.archiver.LastTrouble(); trouble.ShowsLoss() {
			s.Hold, s.Withheld = trouble.Refusal(), nil
		}
		err := pool.Sources.Each(t, records.All, func(_ string, r pool.SourceRecord) error {
			s.Sources = append(s.Sources, v.pools.Public(r))
			for _, g := range r.Grades {
				if r.Name == Generated {
					s.Generated = append(s.Generated, Pool{g.Rules, g.Available})
				}
			}
			return nil
		})
		return s, err
	})
}
