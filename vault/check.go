package vault

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"provisioner/internal/sealing/auditchain"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/intake"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/quorum"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
)

// Checked says how much a successful check went through.
type Checked struct {
	Lots         int `json:"lots"`
	Keys         int `json:"keys"`
	Batches      int `json:"batches"`
	AuditEntries int `json:"audit_entries"`
	// Hold is set if the records agree with one another but the vault is on hold.
	// It says why.
	Hold string `json:"hold,omitempty"`
	// Withheld is set while the vault waits for [Vault.Reconcile].
	Withheld string `json:"withheld,omitempty"`
	// BlindSpot is the same as in [Status].
	BlindSpot string `json:"blind_spot,omitempty"`
	// Archived counts the archive's commits. ArchiveFault is set if it is not whole,
	// or can't be written.
	Archived     int    `json:"archived,omitempty"`
	ArchiveFault string `json:"archive_fault,omitempty"`
}

// Check verifies every record, lot, index entry and counter, and that no key is
// in two batches. The first fault that it finds is an [ErrDamaged].
func (v *Vault) Check(ctx context.Context) (Checked, error) {
	err := v.store.Update(ctx, func(w storage.Writer) error { return cmp.Or(w.Verify(), errNoCommit) })
	if !errors.Is(err, errNoCommit) {
		return Checked{}, err
	}
	found, err := viewed(ctx, v, (*txn).check)
	if err != nil {
		return Checked{}, err
	}
	found.Archived, found.ArchiveFault, err = v.checkArchive(ctx)
	if err != nil {
		return Checked{}, err
	}
	status, err := v.Status(ctx)
	if status.Hold != nil {
		found.Hold = status.Hold.Error()
	}
	if status.Withheld != nil {
		found.Withheld = status.Withheld.Error()
	}
	found.BlindSpot = status.BlindSpot
	return found, err
}

func (t *txn) check() (Checked, error) {
	c := checker{
		txn: t, families: map[uint64]bool{}, spans: map[int][]pool.Span{}, stations: map[string]Caller{}, available: map[string]int{}, sizes: map[string]int{},
		tagCounts: map[string]TagCounts{}, yields: map[string]Yield{},
	}
	for _, check := range []func() error{
		c.records, c.handOvers, c.batchRecords, c.tagIndex, c.lots, c.index, c.totals,
		c.statistics, c.callerCounts, c.approvalRequests, c.profileCounts, c.stationYields, t.register().Check, t.masters().Check,
		t.batches().CheckSweeps, c.log, c.collectionSizes,
	} {
		if err := check(); err != nil {
			return Checked{}, err
		}
	}
	return Checked{Lots: t.head.Lots - t.head.Refills.Lots, Keys: c.stored, Batches: t.head.Batches, AuditEntries: t.head.Entries}, nil
}

// checker recomputes the counters and indexes from the lots and batches, and
// compares them with the stored ones. Its methods run in the order in which
// txn.check lists them, because later ones use what earlier ones counted.
type checker struct {
	*txn
	sizes         map[string]int      // records in each collection, less those accounted for
	spans         map[int][]pool.Span // by lot
	stations      map[string]Caller
	available     map[string]int       // available keys, by source and by source/grade
	tagCounts     map[string]TagCounts // by profile
	yields        map[string]Yield     // by station
	families      map[uint64]bool      // of tag ids, those whose live keys were checked
	history       handover.History
	keys          KeyCounts
	stored, drawn int
}

// records reads every record, which verifies its MAC, and counts each collection.
func (c *checker) records() error {
	return c.dump(func(r storage.Record) error {
		c.sizes[r.Collection]++
		return nil
	})
}

// indexed checks that an index has an entry from key to want. It subtracts the
// entry from sizes, so that collectionSizes finds any that are left over.
func (c *checker) indexed(index records.Collection[int], key string, want int) error {
	c.sizes[string(index)]--
	got, err := index.Need(c.txn, key)
	if err == nil && got != want {
		return damaged("an entry of index %s points to %d, not %d", index, got, want)
	}
	return err
}

// lots checks that each issued key is in exactly one batch, and counts the others
// by their state.
func (c *checker) lots() error {
	err := pool.Lots.Each(c.txn, records.All, func(_ string, l pool.Lot) error {
		// The batches must have taken, in order, exactly the keys before Next.
		replay := pool.Lot{Number: l.Number, Count: l.Next, Withdrawn: l.Withdrawn}
		for _, s := range c.spans[l.Number] {
			taken, _ := replay.Take(s.Count)
			if !slices.Equal(taken, []pool.Span{s}) {
				return damaged("a key of lot %d is in two batches, or was skipped", l.Number)
			}
		}
		_, left := replay.Take(1)
		if left > 0 {
			return damaged("lot %d has issued keys that are in no batch", l.Number)
		}
		delete(c.spans, l.Number)
		c.stored += l.Count
		c.keys.InUse += len(l.Withdrawn) - l.Revoked
		c.keys.Revoked += l.Revoked
		*pool.CounterOf(&c.keys, l.Rest) += l.Remaining()
		if !l.InPool() {
			return nil
		}
		c.available[l.Source] += l.Remaining()
		c.available[pool.GradeKey(l.Source, l.Grade)] += l.Remaining()
		return c.indexed(pool.Index, l.PoolKey(), l.Number)
	})
	if err == nil && len(c.spans) > 0 {
		return damaged("a batch refers to a lot that is missing")
	}
	return err
}

// index opens every lot. If each key is in the index, and the index has as many
// entries as there are keys, then no key is stored twice.
func (c *checker) index() error {
	var keys []perm.Key
	var last int
	lookUp := func() error {
		known, err := c.Reader.Known(c.Keyring.SortedFingerprints(keys))
		keys = keys[:0]
		if err == nil && slices.Contains(known, false) {
			return damaged("the fingerprint index lacks a key of lot %d or one before it", last)
		}
		return err
	}
	err := pool.Lots.Each(c.txn, records.All, func(_ string, l pool.Lot) error {
		more, err := c.pools().LotKeys(l.Number)
		if err != nil {
			return err
		} else if len(more) != l.Count {
			return damaged("lot %d has %d keys, not %d", l.Number, len(more), l.Count)
		}
		keys, last = append(keys, more...), l.Number
		if len(keys) < 1<<18 {
			return nil
		}
		return lookUp()
	})
	if err == nil && len(keys) > 0 {
		err = lookUp()
	}
	if err != nil {
		return err
	}
	n, err := c.Reader.CountFingerprints()
	if err == nil && n != c.stored {
		return damaged("the fingerprint index has %d entries for %d keys", n, c.stored)
	}
	return err
}

// totals checks the counts of keys by state.
func (c *checker) totals() error {
	c.keys.Retired += c.head.Refills.Keys
	if c.keys != c.head.Keys || c.drawn != c.head.Drawn {
		return damaged("its counts of keys by state are %+v, and its lots and batches give %+v", c.head.Keys, c.keys)
	}
	return nil
}

// callerCounts checks what each station drew against its batches, and that each
// caller's token is in the index.
func (c *checker) callerCounts() error {
	err := access.Records.Each(c.txn, records.All, func(_ string, r access.Record) error {
		if drew := c.stations[r.Name]; drew.Drawn != r.Drawn || drew.Batches != r.Batches {
			return damaged("the counters of station %s don't match its batches", r.Name)
		}
		delete(c.stations, r.Name)
		_, err := access.Tokens.Need(c.txn, r.TokenHash)
		return err
	})
	if err == nil && len(c.stations) > 0 {
		return damaged("a batch refers to a station that is missing")
	}
	return err
}

// approvalRequests checks that each request for approval can be read, under its own id.
func (c *checker) approvalRequests() error {
	return quorum.Records.Each(c.txn, records.All, func(id string, r quorum.Request) error {
		if _, err := proposalOf(r); err != nil || r.ID != id {
			return damaged("a request of collection %s can't be read", quorum.Records)
		}
		return nil
	})
}

// log checks the audit log's hash chain, up to the hash in the head.
func (c *checker) log() error {
	var log auditchain.Verifier
	err := scope.Entries.Each(c.txn, records.All, func(_ string, e AuditEntry) error { return log.Add(auditchain.Entry(e)) })
	if err == nil {
		err = log.Reach(auditchain.Checkpoint{Entries: c.head.Entries, Hash: c.head.AuditHash}, func(int) ([]auditchain.Entry, error) { return nil, nil })
	}
	if errors.Is(err, auditchain.ErrBroken) {
		return damaged("%v", err)
	}
	return err
}

// collectionSizes finds records that are missing, or that nothing accounts for.
func (c *checker) collectionSizes() error {
	kept := c.head.Lots - c.head.Refills.Lots
	for collection, want := range map[string]int{
		string(pool.Lots): kept, string(pool.LotFiles): kept, string(pool.Index): 0, string(pool.Sources): 0,
		string(ledger.Records): c.head.Batches, string(ledger.BatchFiles): 0, string(ledger.Changes): c.head.Changes,
		string(blocklist.Records): c.head.Blocklists, string(blocklist.Files): c.head.Blocklists,
		string(signing.HandOvers): c.head.HandOvers, string(signing.Files): c.head.HandOvers,
		string(ledger.BatchIDs): 0, string(ledger.RequestIDs): 0, string(ledger.StationBatches): 0, string(ledger.Unreported): 0, receipts.Pages: 0,
		string(profile.Records): c.head.Profiles, string(ledger.ImportFiles): 0, string(intake.ImportedTags): 0, string(ledger.Yields): 0,
		string(format1Receipts): 0, string(format1Tags): 0,
	} {
		if c.sizes[collection] != want {
			return damaged("collection %s is off by %+d records", collection, c.sizes[collection]-want)
		}
	}
	return nil
}

func (c *checker) handOvers() (err error) {
	c.history, err = c.signers().Check()
	return err
}

// statistics checks each source's pool and counters, and the roll-ups.
func (c *checker) statistics() error {
	sums, err := c.tally().Check()
	if err != nil {
		return err
	}
	c.sizes[string(pool.Sources)] -= len(sums)
	return pool.Sources.Each(c.txn, records.All, func(_ string, s pool.SourceRecord) error {
		for i, g := range s.Grades {
			if g.Available != c.available[pool.GradeKey(s.Name, i)] {
				return damaged("the pool of source %s is miscounted for policy %s", s.Name, g.Rules.Name)
			}
		}
		sum := sums[s.Name]
		if s.Available != c.available[s.Name] || s.Tally.Accepted != sum.Accepted || s.Tally.Rejected != sum.Rejected || !maps.Equal(s.Tally.Reasons, sum.Reasons) {
			return damaged("the counters of source %s don't add up", s.Name)
		}
		return nil
	})
}
