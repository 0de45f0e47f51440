package journal

import (
	"cmp"
	"math"
	"slices"

	"provisioner/internal/storage/records"
	"provisioner/vault"
)

// bindings returns all that were ever made, in the order of their last receipts. In that
// order a tag's reset comes before its next keys, and one batch's receipts stand together.
func (j *Journal) bindings() ([]Binding, error) {
	return view(j, func(r *records.Tx) ([]Binding, error) {
		present, err := tags.First(r, records.All, math.MaxInt)
		if err != nil {
			return nil, err
		}
		former, err := replaced.First(r, records.All, math.MaxInt)
		all := slices.Concat(present, former)
		slices.SortFunc(all, func(a, b Binding) int { return cmp.Compare(a.Receipt, b.Receipt) })
		return all, err
	})
}

// ResendAll queues the last receipt of every row that was ever bound.
func (j *Journal) ResendAll() error {
	_, err := j.ResendMissing(nil)
	return err
}

// ResendMissing is [Journal.ResendAll], but for the batches whose status shows that the
// vault has all their receipts. It returns how many it queued.
func (j *Journal) ResendMissing(statuses map[string]vault.Batch) (int, error) {
	all, whole, err := j.compare(statuses)
	if err != nil {
		return 0, err
	}
	all = slices.DeleteFunc(all, func(b Binding) bool { return whole[b.Batch] })
	for part := range slices.Chunk(all, 10_000) {
		err := j.update(func(t *txn) error {
			for _, b := range part {
				if err := t.queueAgain(b); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	return len(all), nil
}

// compare returns every binding, and the batches of which the vault has all receipts.
func (j *Journal) compare(statuses map[string]vault.Batch) (all []Binding, whole map[string]bool, err error) {
	all, err = j.bindings()
	byBatch, whole := map[string][]Binding{}, map[string]bool{}
	for _, b := range all {
		byBatch[b.Batch] = append(byBatch[b.Batch], b)
	}
	for id, status := range statuses {
		whole[id] = hasAllReceipts(status, byBatch[id])
	}
	return all, whole, err
}

// queueAgain puts a row's last receipt back under its own number, so that it keeps its
// place among those that are still waiting, and is never there twice.
func (t *txn) queueAgain(b Binding) error {
	key := records.Ordinal(b.Receipt)
	if _, waiting, err := outbox.Get(t, key); waiting || err != nil {
		return err
	}
	refused.Remove(t, key)
	outbox.Put(t, key, Receipt{Receipt: vault.Receipt{KeyID: b.KeyID(), Status: b.lastReceipt(), TagID: b.TagID, Label: b.Label}, Batch: b.Batch, Number: b.Receipt, Again: true})
	t.head.Unsent++
	return nil
}

// lastReceipt is what the vault last heard of a row. A tag that is reset last reported
// that it was resetting.
func (b Binding) lastReceipt() vault.Outcome {
	return cmp.Or(transitions[b.State].receipt, vault.Reset)
}

// hasAllReceipts compares a batch's counts with its bindings. The counts don't show a row
// that was only begun, or one that an admin has revoked, so those count as missing.
func hasAllReceipts(status vault.Batch, bound []Binding) bool {
	counts := map[vault.Outcome]int{}
	revoked := slices.Sorted(slices.Values(status.RevokedKeys))
	for _, b := range bound {
		counts[b.lastReceipt()]++
		if _, found := slices.BinarySearch(revoked, b.KeyID()); found != (b.lastReceipt() == vault.Reset) {
			return false
		}
	}
	return counts[vault.Begun] == 0 && counts[vault.Programmed] == status.Programmed && counts[vault.Spoiled] == status.Spoiled
}
