package vault

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
)

// edited returns a change to one record.
func edited[T any](c records.Collection[T], key string, edit func(*T)) func(*txn) error {
	return func(t *txn) error {
		record, err := c.Need(t, key)
		edit(&record)
		c.Put(t, key, record)
		return err
	}
}

// rawly returns a change that writes a record, or with nil removes it.
func rawly[T ~string](c T, key string, value []byte) func(*txn) error {
	return func(t *txn) error {
		t.Write(string(c), key, value)
		return nil
	}
}

// reworded returns a change to a receipt of the first batch.
func reworded(place int, edit func(*receipts.Record)) func(*txn) error {
	return func(t *txn) error {
		r, err := t.receipts().Get(receipts.KeyRef{Batch: 1, Place: place})
		edit(&r)
		return errors.Join(err, t.receipts().Put(receipts.KeyRef{Batch: 1, Place: place}, r))
	}
}

// Each fault has a valid MAC, as one that a bug in the vault made would have.
func TestCheckNamesEachFault(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	f.stock(5)
	f.stock(5)
	a, strangers := f.station("a"), f.soundKeys(6)
	b, _ := f.pull(a, "1", 3)
	second := programmed(b, 2, "T2")
	second.Label = "SN-2"
	f.must(f.report(a, b, programmed(b, 1, "T1"), second))
	f.addBlocklist("leak", strangers[5])
	one, two, three := records.Ordinal(1), records.Ordinal(2), records.Ordinal(3)
	secondOnly := []byte("\x00" + "\x01\x00\x02T2") // a page: nothing, then a key programmed in T2
	refill := func(n int) func(*txn) error {
		return func(t *txn) error {
			file, err := t.Keyring.SealLot(strangers[:n])
			pool.LotFiles.Put(t, 2, file)
			return err
		}
	}
	for _, c := range []struct {
		words string
		fault func(*txn) error
	}{
		{"doesn't match its manifest", edited(ledger.Records, one, func(b *ledger.Record) { b.ManifestText = strings.Replace(b.ManifestText, `"count": `, `"count": 1`, 1) })},
		{"doesn't match its manifest", edited(ledger.Records, one, func(b *ledger.Record) { b.ID = "other" })},
		{"doesn't match its manifest", edited(ledger.Records, one, func(b *ledger.Record) { b.Issued++; b.Spans[0].Count++ })},
		{"doesn't match its manifest", edited(ledger.Records, one, func(b *ledger.Record) { b.Spans[0].Count++ })},
		{"doesn't match its manifest", edited(ledger.Records, one, func(b *ledger.Record) { b.SmallFile = "other" })},
		{"doesn't match its manifest", edited(ledger.Records, one, func(b *ledger.Record) { b.SignatureText = "other" })},
		{"record 1 is missing from collection batch_files", edited(ledger.Records, one, func(b *ledger.Record) { b.SmallFile = "" })},
		{"collection batches can't be read", rawly(ledger.Records, one, []byte("["))},
		{"collection batch_ids is off by +1", rawly(ledger.BatchIDs, b.ID, []byte("2"))},
		{"missing from collection station_batches", rawly(ledger.StationBatches, "a/"+one, nil)},
		{"missing from collection unreported", rawly(ledger.Unreported, one, nil)},
		{"don't match its receipts", rawly(receipts.Pages, one+"/0000", secondOnly)},
		{"receipt_pages can't be read", rawly(receipts.Pages, one+"/0000", secondOnly[:3])},
		{"receipt_pages has no place", rawly(receipts.Pages, one+"/x", secondOnly)},
		{"has lost its receipt", edited(ledger.Records, one, func(b *ledger.Record) { b.LastReported++ })},
		{"was reset, and is not revoked", reworded(1, func(r *receipts.Record) { r.Reset = true })},
		{"the tag index lacks row 1", func(t *txn) error {
			value, err := t.Read(receipts.Pages, one+"/0000")
			t.Write(receipts.Pages, one+"/0000", bytes.Replace(value, []byte("T1"), []byte("T9"), 1))
			return err
		}},
		{"the tag index lacks row 2", func(t *txn) error {
			value, err := t.Read(receipts.Pages, one+"/0000")
			t.Write(receipts.Pages, one+"/0000", bytes.Replace(value, []byte("SN-2"), []byte("SN-9"), 1))
			return err
		}},
		{"a label that no receipt could give", reworded(1, func(r *receipts.Record) { r.Label = "a,b" })},
		{"-2 has another live key", reworded(2, func(r *receipts.Record) { r.Tag = "T1" })},
		{"-2 has another live key", func(t *txn) error {
			return errors.Join(reworded(1, func(r *receipts.Record) { r.Tag = "04:A2" })(t), reworded(2, func(r *receipts.Record) { r.Tag = "04a2" })(t))
		}},
		{"is in two batches, or was skipped", edited(ledger.Records, one, func(b *ledger.Record) { b.Spans[0].From++ })},
		{"lot 1 has issued keys that are in no batch", edited(pool.Lots, one, func(l *pool.Lot) { l.Next++ })},
		{"a lot that is missing", rawly(pool.Lots, one, nil)},
		{"lot 2 has 4 keys, not 5", refill(4)},
		{"index lacks a key of lot 2", refill(5)},
		{"a lot doesn't open", rawly(pool.LotFiles, two, []byte("other"))},
		{"has 11 entries for 10 keys", func(t *txn) error { t.Prints = []storage.Fingerprint{{1}}; return nil }},
		{"counts of keys by state", func(t *txn) error { t.head.Drawn++; return nil }},
		{"miscounted for policy default", edited(pool.Sources, Generated, func(s *pool.SourceRecord) { s.Grades[0].Available++ })},
		{"don't add up", edited(pool.Sources, Generated, func(s *pool.SourceRecord) { s.Available++ })},
		{"don't add up", edited(pool.Sources, Generated, func(s *pool.SourceRecord) { s.Tally.Accepted++ })},
		{"don't add up", edited(pool.Sources, Generated, func(s *pool.SourceRecord) { s.Tally.Rejected++ })},
		{"counters of station a", edited(access.Records, "a", func(r *access.Record) { r.Drawn++ })},
		{"counters of station a", edited(access.Records, "a", func(r *access.Record) { r.Batches++ })},
		{"missing from collection tokens", rawly(access.Tokens, access.Presented(a), nil)},
		{"a station that is missing", rawly(access.Records, "a", nil)},
		{"its tail was cut off", func(t *txn) error { t.head.Entries++; return nil }},
		{"the log was rewritten", func(t *txn) error { t.head.AuditHash = "other"; return nil }},
		{"collection changes is off by -1", rawly(ledger.Changes, one, nil)},
		{"collection sources is off by -1", rawly(pool.Sources, Generated, nil)},
		{"collection blocklists is off by -1", rawly(blocklist.Records, one, nil)},
		{"collection blocklist_files is off by -1", rawly(blocklist.Files, one, nil)},
		{"collection lot_files is off by +1", rawly(pool.LotFiles, three, []byte("other"))},
		{"collection pool is off by +1", rawly(pool.Index, "other", []byte("1"))},
		{"collection requests is off by +1", rawly(ledger.RequestIDs, "a/2", []byte("1"))},
		{"collection receipt_pages is off by +1", rawly(receipts.Pages, two+"/0000", []byte("\x04\x00\x00"))},
		{"collection receipts is off by +1", rawly(format1Receipts, two+"/1", []byte("{}"))},
	} {
		f.says(f.withFault(c.fault, func(t *txn) error { return errOf(t.check()) }), ErrDamaged, c.words)
	}

	// An export doesn't pass over a key whose receipt is gone.
	f.says(f.withFault(rawly(receipts.Pages, one+"/0000", secondOnly), func(t *txn) error { return errOf(t.receipts().OfBatch(1, []int{1})) }), ErrDamaged, "missing")

	// Issuing notices some faults by itself.
	takeAll := func(t *txn) error {
		spans, _, err := t.pools().Take(Generated, 7)
		return errors.Join(err, errOf(t.pools().KeysOf(spans)))
	}
	f.says(f.withFault(refill(4), takeAll), ErrDamaged, "lot 2 is shorter")
	f.says(f.withFault(edited(pool.Lots, two, func(l *pool.Lot) { l.Rest = pool.Retired }), takeAll), ErrDamaged, "has no available key")
	f.says(f.withFault(edited(pool.Lots, two, func(l *pool.Lot) { l.Next++ }), takeAll), ErrDamaged, "fewer keys than its counter")
	f.check()
}

// withFault runs read on the vault as it would be with a fault, and keeps nothing.
func (f *fixture) withFault(fault, read func(*txn) error) error {
	return f.store.Update(f.t.Context(), func(w storage.Writer) error {
		f.must(f.within(func(t *txn) error {
			err := errors.Join(t.readHead(), fault(t))
			heads.Put(t, headKey, t.head)
			return errors.Join(err, t.flush(w))
		})(w))
		return errors.Join(f.within(func(t *txn) error { return errors.Join(t.readHead(), read(t)) })(w), errNoCommit)
	})
}
