package vault

import (
	"errors"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/intake"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/receipts"
)

// These are the checker's methods for profiles, the tag index and yields.

// importedBatch checks that a batch of imported tags has all its keys.
func (c *checker) importedBatch(b ledger.Record) error {
	p, err := profile.Records.Need(c.txn, b.Profile)
	if err != nil {
		return err
	}
	c.sizes[string(ledger.ImportFiles)]--
	c.sizes[string(intake.ImportedTags)] -= b.Issued
	_, err = c.batches().ImportedKeys(b, p)
	return errors.Join(err, c.batchID(b), c.batchReceipts(b))
}

// fitsProfile reports whether a batch and its manifest have the same profile as
// the vault. A stored profile never changes, so every manifest must repeat it.
func (c *checker) fitsProfile(b ledger.Record, m batch.Manifest) (bool, error) {
	if b.Profile == "" {
		return m.Profile == nil && b.KeysPerRow() == 1, nil
	}
	p, err := profile.Records.Need(c.txn, b.Profile)
	if err == nil && b.KeepsMade {
		c.sizes[string(ledger.ImportFiles)]--
		_, err = c.batches().MadeKeys(b, p)
	}
	return m.Profile != nil && m.Profile.Equal(p.Profile) && b.KeysPerRow() == p.OwnSlots(), err
}

// tagIndex checks that every receipt can be found by its tag and its label, and that
// no tag has two live keys.
func (c *checker) tagIndex() error {
	var keys []receipts.KeyRef
	var tags []string // ids, and the terms of labels
	var isLabel []bool
	check := func() error {
		defer func() { keys, tags, isLabel, c.ledger, c.families = nil, nil, nil, nil, map[uint64]bool{} }()
		defer c.receipts().ForgetReads()
		if _, err := c.receipts().FollowTags(tags); err != nil {
			return err
		}
		for i, key := range keys {
			if err := c.indexedTag(key, tags[i], isLabel[i]); err != nil {
				return err
			}
		}
		return nil
	}
	err := c.receipts().Each(records.All, func(key receipts.KeyRef, r receipts.Record) error {
		if r.NamesATag() {
			keys, tags, isLabel = append(keys, key), append(tags, r.Tag), append(isLabel, false)
		}
		if r.Label != "" {
			if !r.NamesATag() || !safetext.IsLabel(r.Label) {
				return damaged("row %d of batch number %d has a label that no receipt could give it", key.Place, key.Batch)
			}
			keys, tags, isLabel = append(keys, key), append(tags, receipts.LabelTerm(r.Label)), append(isLabel, true)
		}
		if len(keys) < 1<<15 {
			return nil
		}
		return check()
	})
	if err != nil {
		return err
	}
	return check()
}

func (c *checker) indexedTag(key receipts.KeyRef, tag string, isLabel bool) error {
	found, hash, targets := c.receipts().IndexedAs(tag, key)
	if !found {
		return damaged("the tag index lacks row %d of batch number %d", key.Place, key.Batch)
	} else if isLabel || c.families[hash] || targets == 1 {
		return nil
	}
	c.families[hash] = true
	keys, err := c.receipts().Candidates(tag)
	if err != nil {
		return err
	}
	live, err := c.batches().LiveAmong(keys)
	holders := map[string]receipts.Record{}
	for _, l := range live {
		r, _ := c.receipts().Get(l.KeyRef) // which LiveAmong has read
		// Format 1 took 04.A2.… and 04:A2:… for two tags.
		other, taken := holders[l.Tag]
		if taken && (other.Tag == r.Tag || other.ReportedAt+other.CorrectedAt+r.ReportedAt+r.CorrectedAt != 0) {
			return damaged("the tag of key %s has another live key", l.ID)
		}
		holders[l.Tag] = r
	}
	return err
}

// stationYields checks the stored yields against the receipts.
func (c *checker) stationYields() error {
	c.sizes[string(ledger.Yields)] -= len(c.yields)
	return ledger.Yields.Each(c.txn, records.All, func(station string, y Yield) error {
		if y != c.yields[station] {
			return damaged("the yield of station %s doesn't match its receipts", station)
		}
		return nil
	})
}

// profileCounts checks each profile's counts against its batches, and that its shared
// keys are in a lot of their own that can't be issued.
func (c *checker) profileCounts() error {
	return profile.Records.Each(c.txn, records.All, func(name string, p profile.Record) error {
		if p.Tags != c.tagCounts[name] {
			return damaged("the counts of profile %s don't match its batches", name)
		}
		if profile.SlotsOf(p.Profile, profile.Fixed) == 0 {
			return nil
		}
		l, err := pool.Lots.Need(c.txn, records.Ordinal(p.SharedLot))
		if err == nil && (l.SharedBy != name || l.Rest != pool.InUse || l.Next != 0 || l.Count != profile.SlotsOf(p.Profile, profile.Fixed)) {
			return damaged("lot %d doesn't hold the shared keys of profile %s, and only those", l.Number, name)
		}
		return err
	})
}
