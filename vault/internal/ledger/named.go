package ledger

import (
	"encoding/json"
	"errors"
	"strings"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

// AddTagsAndMade stores what a batch that was just added has besides its record: for named tags
// the tag of each row, and the sealed keys of [Record.KeepsMade].
func (l *Ledger) AddTagsAndMade(b Record, tags []string, made []byte) error {
	if b.KeepsMade {
		ImportFiles.Put(l, b.Number, made)
	}
	for i, tag := range tags {
		if err := l.Receipts.Put(receipts.KeyRef{Batch: b.Number, Place: i + 1}, receipts.Record{Outcome: receipts.Begun, Tag: tag}); err != nil {
			return err
		}
	}
	return nil
}

// RowFinder returns a function that gives all the rows that name a tag. It reads each batch once.
func (l *Ledger) RowFinder() func(tag string) ([]Row, error) {
	batches := map[int]Record{}
	return func(tag string) (rows []Row, _ error) {
		keys, err := l.Receipts.Candidates(tag)
		for i := 0; i < len(keys) && err == nil; i++ {
			row := Row{Place: keys[i].Place}
			if row.Receipt, err = l.Receipts.Get(keys[i]); err != nil || receipts.TagKey(row.Receipt.Tag) != receipts.TagKey(tag) {
				continue
			} else if _, known := batches[keys[i].Batch]; !known {
				batches[keys[i].Batch], err = Records.Need(l, records.Ordinal(keys[i].Batch))
			}
			row.Batch = batches[keys[i].Batch]
			rows = append(rows, row)
		}
		return rows, err
	}
}

// KeyID returns the row's id.
func (r Row) KeyID() string { return batch.KeyID(r.Batch.ID, r.Place) }

// revokeForGood is an admin's revocation. A named tag gets no keys after that, even if its row
// was revoked already, by a reset or a move.
func (l *Ledger) revokeForGood(b *Record, places []int) (int, error) {
	for i := 0; i < len(places) && b.Named(); i++ {
		if err := l.amend(b.Number, places[i], func(r *receipts.Record) { r.Barred = true }); err != nil {
			return 0, err
		}
	}
	return l.revokeRows(b, places)
}

func (l *Ledger) amend(batchNumber, place int, change func(*receipts.Record)) error {
	key := receipts.KeyRef{Batch: batchNumber, Place: place}
	r, err := l.Receipts.Get(key)
	if change(&r); err != nil {
		return err
	}
	return l.Receipts.Put(key, r)
}

// Release revokes a named tag's row, and notes which station may name the tag now.
func (l *Ledger) Release(row Row, to string) error {
	if err := l.amend(row.Batch.Number, row.Place, func(r *receipts.Record) { r.MovedTo = to }); err != nil {
		return err
	}
	b, err := l.Get(row.Batch.ID) // as it is now
	if err != nil {
		return err
	}
	n, err := l.revokeRows(&b, []int{row.Place})
	if n > 0 {
		l.Audit("revoke", "key %s: its tag was moved to station %s", row.KeyID(), to)
	}
	return err
}

// PoliciesOf returns the name and the horizon of each policy that some rows passed.
func PoliciesOf(rows []Row) (passed []vetting.Policy, _ error) {
	seen := map[int]bool{}
	for _, row := range rows {
		var m batch.Manifest
		if seen[row.Batch.Number] {
			continue
		} else if seen[row.Batch.Number] = true; json.Unmarshal([]byte(row.Batch.ManifestText), &m) != nil {
			return nil, refusal.Damaged("the manifest of batch %s can't be read", row.Batch.ID)
		}
		for name := range strings.SplitSeq(m.Policy, "+") {
			passed = append(passed, vetting.Policy{Name: name, Horizon: m.Horizon})
		}
	}
	return passed, nil
}

// revokeFile revokes every row that a batch's file has, and so those that it repeats too.
func (l *Ledger) revokeFile(b Record, reason string) (int, error) {
	total, err := l.revokeBatch(b)
	for i := 0; i < len(b.Repeats) && err == nil; i++ {
		var n int
		n, err = l.Revoke(Revocation{Key: b.Repeats[i], Reason: strings.TrimSuffix("batch "+b.ID+" had it too: "+reason, ": ")})
		if total += n; errors.Is(err, ErrNoBatch) {
			err = l.revokeForgotten(Revocation{Key: b.Repeats[i]}, err)
		}
	}
	return total, err
}
