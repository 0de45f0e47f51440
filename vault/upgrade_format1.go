package vault

import (
	"cmp"
	"strconv"
	"strings"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/receipts"
)

// A vault of format 1 is converted when it is opened or restored. That takes
// several commits of bounded size, and resumes after a crash. No other change
// runs until it is done.

// upgrade says how far the conversion has come.
type upgrade struct {
	Stage int `json:"stage"` // an index into upgradeStages
	// After is the last key that the stage has dealt with.
	After string `json:"after,omitempty"`
}

// upgradeStages lists the parts of the conversion. Each call does one commit's
// share, from the record after a key, and returns the key to go on after, or ""
// if the stage is done.
var upgradeStages = []func(t *txn, after string) (string, error){
	beginUpgrade, dropTags, pageReceipts, rollUpCounters,
}

const format1HeadKey = "head"

// upgradeStep does one commit's share of the conversion.
func upgradeStep(t *txn) (err error) {
	u := t.head.Upgrade
	u.After, err = upgradeStages[u.Stage](t, u.After)
	if u.After == "" {
		u.Stage++
	}
	if u.Stage == len(upgradeStages) {
		t.head.Upgrade = nil
	}
	return err
}

func beginUpgrade(t *txn, _ string) (string, error) {
	used, err := t.tally().PoliciesUsed()
	if err != nil {
		return "", err
	}
	return "", t.pools().GradePools(used)
}

// Format 1 had a record for each receipt, and one for each tag.
const (
	format1Receipts records.Collection[receipts.Record] = "receipts" // batch number/place
	format1Tags     records.Collection[receipts.KeyRef] = "tags"     // tag id
)

// tagsPerStep is a variable so that a test can take many steps.
var tagsPerStep = 20_000

// dropTags deletes the tag index of format 1. That comes first, so that the pages
// can take its space.
func dropTags(t *txn, after string) (next string, err error) {
	return drain(t, string(format1Tags), after, func(string, []byte) error { return nil })
}

// pageReceipts moves the receipts into pages, which indexes their tags, and counts
// the stations' yields.
func pageReceipts(t *txn, after string) (next string, err error) {
	var keys []receipts.KeyRef
	var found []receipts.Record
	next, err = drain(t, string(format1Receipts), after, func(key string, value []byte) error {
		batchDigits, placeDigits, _ := strings.Cut(key, "/")
		number, _ := records.ParseOrdinal(batchDigits)
		place, _ := strconv.Atoi(placeDigits)
		if number < 1 || place < 1 {
			return damaged("a record of collection %s has no place", format1Receipts)
		}
		r, err := format1Receipts.Decode(value)
		keys, found = append(keys, receipts.KeyRef{Batch: number, Place: place}), append(found, r)
		return err
	})
	if err := cmp.Or(err, t.receipts().Load(keys...)); err != nil {
		return "", err
	}
	byBatch := map[int]Yield{}
	for i, key := range keys {
		if err := t.receipts().Put(key, found[i]); err != nil {
			return "", err
		}
		y := byBatch[key.Batch]
		ledger.CountOutcome(&y, found[i].Outcome)
		byBatch[key.Batch] = y
	}
	for number, y := range byBatch {
		b, err := ledger.Records.Need(t, records.Ordinal(number))
		y.Station = b.Station
		if err := cmp.Or(err, t.batches().AddYield(y)); err != nil {
			return "", err
		}
	}
	return next, nil
}

// drain visits and deletes one step's share of a collection. It returns the key to
// go on after, or "" at the end.
func drain(t *txn, collection, after string, visit func(key string, value []byte) error) (next string, err error) {
	seen := 0
	err = t.Scan(collection, records.Range{After: after, Before: records.End}, func(key string, value []byte) error {
		t.Write(collection, key, nil)
		seen++
		if err := visit(key, value); err != nil || seen < tagsPerStep {
			return err
		}
		next = key
		return records.ErrEnough
	})
	return next, err
}

// countersPerStep is a variable so that a test can take many steps.
var countersPerStep = 10_000

func rollUpCounters(t *txn, after string) (next string, err error) {
	return t.tally().RollUpCounters(after, countersPerStep)
}
