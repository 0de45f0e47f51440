package vault

import (
	"cmp"
	"encoding/json"
	"errors"

	"provisioner/batch"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
)

// These are the checker's methods for batches.

// batchRecords checks each batch against its signed manifest, its indexes and its
// receipts.
func (c *checker) batchRecords() error {
	return ledger.Records.Each(c.txn, records.All, func(_ string, b ledger.Record) error {
		counts := c.tagCounts[b.Profile]
		ledger.AddTags(&counts, b.Batch, 1)
		c.tagCounts[b.Profile] = counts
		if b.Imported() {
			return c.importedBatch(b)
		}
		file, err := c.batches().File(b)
		if err != nil {
			return err
		}
		m, err := c.manifestOf(b)
		count := 0
		for _, s := range b.Spans {
			c.addSpan(s)
			count += s.Count
		}
		if err != nil || m.ID != b.ID || m.Count-m.Repeated != b.Issued || m.TagsSHA256 != b.Tags || count != b.Issued*b.KeysPerRow() || m.KeysSHA256 != envelope.Digest(file) {
			return damaged("batch %s doesn't match its manifest", b.ID)
		}
		if fits, err := c.fitsProfile(b, m); err != nil || !fits {
			return cmp.Or(err, damaged("batch %s doesn't match its profile", b.ID))
		}
		station := c.stations[b.Station]
		station.Drawn, station.Batches = station.Drawn+b.Issued, station.Batches+1
		c.stations[b.Station] = station
		ledger.AddRows(&c.keys, b.Batch, b.KeysPerRow())
		c.drawn += count

		err = errors.Join(c.batchID(b), c.indexed(ledger.RequestIDs, b.RequestKey(), b.Number),
			c.indexed(ledger.StationBatches, b.StationKey(), b.Number), c.batchReceipts(b))
		if err == nil && b.Unreported > 0 {
			return c.indexed(ledger.Unreported, records.Ordinal(b.Number), b.Number)
		}
		return err
	})
}

// addSpan joins spans that follow one another, so that a lot needs one and not one
// for each batch.
func (c *checker) addSpan(s pool.Span) {
	spans := c.spans[s.Lot]
	if last := len(spans) - 1; last >= 0 && spans[last].From+spans[last].Count == s.From {
		spans[last].Count += s.Count
	} else {
		c.spans[s.Lot] = append(spans, s)
	}
}

// batchReceipts checks a batch's counts, by subtracting each key from its count in the
// copy b: all must end at zero. It also counts the receipts towards the station's yield.
func (c *checker) batchReceipts(b ledger.Record) error {
	y, unknown, lastPage, hasLast := c.yields[b.Station], b.Issued, receipts.PageRef{}, b.LastReported == 0
	err := c.receipts().Each(records.Under(records.Ordinal(b.Number)), func(key receipts.KeyRef, r receipts.Record) error {
		if page, _ := key.Page(); page != lastPage {
			c.sizes[receipts.Pages]--
			lastPage = page
		}
		*b.Counter(r)--
		unknown--
		ledger.CountOutcome(&y, r.Outcome)
		hasLast = hasLast || key.Place == b.LastReported && r.Outcome != ""
		if r.Reset && !r.Revoked {
			return damaged("key %s was reset, and is not revoked", batch.KeyID(b.ID, key.Place))
		}
		return nil
	})
	*b.Counter(receipts.Record{}) -= unknown
	switch {
	case err != nil:
		return err
	case !hasLast:
		return damaged("row %d of batch %s has lost its receipt", b.LastReported, b.ID)
	case [4]int{b.Programmed, b.Spoiled, b.Revoked, b.Unreported} != [4]int{}:
		return damaged("the counts of batch %s don't match its receipts", b.ID)
	case y != (Yield{}) && !b.Imported():
		y.Station = b.Station
		c.yields[b.Station] = y
	}
	return nil
}

// manifestOf returns a batch's manifest, and verifies its signature if that was kept.
func (c *checker) manifestOf(b ledger.Record) (m batch.Manifest, err error) {
	if b.SmallFile == "" {
		c.sizes[string(ledger.BatchFiles)]--
	}
	if b.SignatureText == "" {
		err = json.Unmarshal([]byte(b.ManifestText), &m)
		return m, err
	}
	signature := []byte(b.SignatureText)
	return batch.Sealed{Manifest: []byte(b.ManifestText), Signature: signature}.Verify(c.history.Named(signature).Key)
}

func (c *checker) batchID(b ledger.Record) error {
	if !b.NeedsIndex() {
		return nil
	}
	return c.indexed(ledger.BatchIDs, b.ID, b.Number)
}
