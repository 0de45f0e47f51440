package vault

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/vault/internal/receipts"
)

// MaxReceipts is the most receipts in one report.
const MaxReceipts = 10_000

// counter returns the batch's counter that a key with this record counts towards.
func (b *batchRecord) counter(r receipts.Record) *int {
	switch {
	case r.Revoked || b.AllRevoked:
		return &b.Revoked
	case r.Outcome == Programmed:
		return &b.Programmed
	case r.Outcome == Spoiled:
		return &b.Spoiled
	}
	return &b.Unreported
}

// placeOf returns the place of a key in the batch, or 0 if it isn't in it.
func (b *batchRecord) placeOf(keyID string) int {
	digits, ours := strings.CutPrefix(keyID, b.ID+"-")
	place, _ := strconv.Atoi(digits)
	if !ours || place < 1 || place > b.Issued || digits[0] < '1' { // neither +1 nor 01
		return 0
	}
	return place
}

// Report records receipts for one of a station's batches, all or none. A receipt
// that is on record already is harmless. One that contradicts the record, or
// that would give a tag a second live key, is an [ErrConflict]. A key that was
// reported as [Begun] belongs to that tag, and can go to no other.
//
// An id counts as a live tag's even if it has lost its leading zeros, or from 7 bytes
// on is reversed.
func (v *Vault) Report(ctx context.Context, station Caller, batchID string, list []Receipt) (Batch, error) {
	if len(list) == 0 || len(list) > MaxReceipts {
		return Batch{}, refuse(ErrInvalid, "a report has 1 to %d receipts: send more in several reports", MaxReceipts)
	}
	return updated(ctx, v, station, permissions.Program, func(t *txn) (Batch, error) {
		b, err := t.visibleBatch(batchID)
		if err != nil {
			return Batch{}, err
		}
		before := b.Batch
		places, err := t.checkReceipts(&b, list)
		if err != nil {
			return Batch{}, err
		}
		news, err := t.applyReceipts(&b, list, places)
		if err != nil {
			return Batch{}, err
		} else if len(news) == 0 {
			return b.public(), nil
		}
		if err := t.saveBatch(before, b); err != nil {
			return Batch{}, err
		}
		if forReaders := slices.Concat(news[Programmed], news[Reset]); len(forReaders) > 0 {
			t.addChange(b.Number, forReaders)
		}
		t.auditReport(b.ID, news)
		return b.public(), t.addYield(Yield{b.Station, len(news[Programmed]), len(news[Spoiled])})
	}, batchIDs.At(batchID), yields.At(station.Name))
}

// checkReceipts returns the place of each receipt's key. Its errors quote no
// field: a station that mixed up its columns has put a key in one.
func (t *txn) checkReceipts(b *batchRecord, list []Receipt) (places []int, err error) {
	var tagIDs []string
	for i, r := range list {
		places, tagIDs = append(places, b.placeOf(r.KeyID)), append(tagIDs, r.TagID)
		switch {
		case places[i] == 0:
			return nil, refuse(ErrInvalid, "receipt %d: key_id is not that of a key in batch %s", i+1, b.ID)
		case !slices.Contains([]Outcome{Programmed, Spoiled, Begun, Reset}, r.Status):
			return nil, refuse(ErrInvalid, "receipt for %s: status must be programmed or spoiled, or else begun or reset", r.KeyID)
		case (r.Status != Spoiled || r.TagID != "") && !safetext.IsTagID(r.TagID):
			return nil, refuse(ErrInvalid, "receipt for %s: %s", r.KeyID, safetext.TagIDRule)
		}
	}
	return places, t.RefuseSecrets("a tag_id", "check the order of the columns", tagIDs...)
}

// applyReceipts returns the places whose records changed, by their receipts' status.
func (t *txn) applyReceipts(b *batchRecord, list []Receipt, places []int) (map[Outcome][]int, error) {
	var claimed []string
	for _, r := range list {
		if r.Status == Programmed {
			claimed = append(claimed, r.TagID)
		}
	}
	if err := t.receipts().Load(receipts.KeysAt(b.Number, places)...); err != nil {
		return nil, err
	} else if err := t.receipts().PrefetchTags(claimed...); err != nil {
		return nil, err
	}
	news := map[Outcome][]int{}
	for i, r := range list {
		changed, err := t.applyReceipt(b, receipts.KeyRef{b.Number, places[i]}, r)
		if err != nil {
			return nil, err
		} else if changed {
			news[r.Status] = append(news[r.Status], places[i])
			b.LastReported = max(b.LastReported, places[i])
		}
	}
	return news, nil
}

func (t *txn) applyReceipt(b *batchRecord, key receipts.KeyRef, r Receipt) (changed bool, err error) {
	old, err := t.receipts().Get(key)
	record, consistent := old.After(r)
	switch {
	case err != nil:
		return false, err
	case !consistent:
		return false, refuse(ErrConflict, "key %s was reported before as %s, with another status or tag, and nothing was recorded: "+
			"leave it out, or have an admin revoke it or mend its tag id with `provisioner correct`", r.KeyID, old.Outcome)
	case record.Outcome == old.Outcome && record.Reset == old.Reset:
		return false, nil
	case (r.Status == Programmed || r.Status == Begun) && safetext.IsPlaceholder(r.TagID):
		return false, refuse(ErrInvalid, "receipt for %s: tag_id is a placeholder, such as N/A or zeros: give the tag's own id, or report the key as spoiled", r.KeyID)
	}
	if record.Outcome != old.Outcome {
		record.ReportedAt = t.Moment()
	}
	if b.counter(record) == &b.Revoked && b.counter(old) != &b.Revoked {
		record.RevokedAt, b.RevokedKeys = t.Moment(), append(b.RevokedKeys, r.KeyID)
	}
	*b.counter(old)--
	*b.counter(record)++
	if b.counter(record) == &b.Programmed {
		if err := t.claimTag(record.Tag, key, r.KeyID); err != nil {
			return false, err
		}
	}
	return true, t.receipts().Put(key, record)
}

// auditReport logs a reset as a revocation too, since after a restore an admin
// looks for those to repeat them.
func (t *txn) auditReport(batchID string, news map[Outcome][]int) {
	counts := fmt.Sprintf("%d keys programmed, %d spoiled", len(news[Programmed]), len(news[Spoiled]))
	for _, rare := range []Outcome{Begun, Reset} {
		if n := len(news[rare]); n > 0 {
			counts += fmt.Sprintf(", %d %s", n, rare)
		}
	}
	t.Audit("report", "batch %s: %s", batchID, counts)
	for _, place := range news[Reset] {
		t.Audit("revoke", "key %s: its tag was reset", batch.KeyID(batchID, place))
	}
}
