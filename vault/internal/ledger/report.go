package ledger

import (
	"fmt"
	"slices"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/internal/tagid"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
)

// Report records receipts for one of the actor's batches, all or none.
func (l *Ledger) Report(batchID string, list []receipts.Receipt) (Batch, error) {
	b, err := l.Visible(batchID)
	if err != nil {
		return Batch{}, err
	}
	before := b.Batch
	places, err := l.checkReceipts(&b, list)
	if err != nil {
		return Batch{}, err
	}
	news, err := l.applyReceipts(&b, list, places)
	if err != nil {
		return Batch{}, err
	}
	labelled, err := l.applyLabels(&b, list, places)
	if err != nil {
		return Batch{}, err
	} else if len(news)+len(labelled) == 0 {
		return b.Public(), nil
	}
	if err := l.Save(before, b); err != nil {
		return Batch{}, err
	}
	// A label that comes late sends its row to the readers again.
	if forReaders := slices.Concat(news[receipts.Programmed], news[receipts.Reset], labelled); len(forReaders) > 0 {
		slices.Sort(forReaders)
		l.AddChange(b.Number, slices.Compact(forReaders))
	}
	l.NoteReported(b.Number)
	l.head.EverProgrammed += len(news[receipts.Programmed]) * b.KeysPerRow()
	l.head.EverSpoiled += len(news[receipts.Spoiled]) * b.KeysPerRow()
	l.auditReport(b.ID, news, len(labelled))
	return b.Public(), l.AddYield(Yield{b.Station, len(news[receipts.Programmed]), len(news[receipts.Spoiled])})
}

// checkReceipts returns the place of each receipt's key. Its errors quote no
// field: a station that mixed up its columns has put a key in one.
func (l *Ledger) checkReceipts(b *Record, list []receipts.Receipt) (places []int, err error) {
	var tagIDs []string
	for i, r := range list {
		places, tagIDs = append(places, b.placeOf(r.KeyID)), append(tagIDs, r.TagID)
		switch {
		case places[i] == 0:
			return nil, refusal.New(refusal.ErrInvalid, "receipt %d: key_id is not that of a key in batch %s", i+1, b.ID)
		case !slices.Contains([]receipts.Outcome{receipts.Programmed, receipts.Spoiled, receipts.Begun, receipts.Reset}, r.Status):
			return nil, refusal.New(refusal.ErrInvalid, "receipt for %s: status must be programmed or spoiled, or else begun or reset", r.KeyID)
		case (r.Status != receipts.Spoiled || r.TagID != "") && !safetext.IsTagID(r.TagID):
			return nil, refusal.AtItem(i+1, refusal.New(refusal.ErrInvalid, "receipt for %s: %s", r.KeyID, safetext.TagIDRule))
		}
	}
	if err := l.checkLabels(list); err != nil {
		return nil, err
	}
	return places, l.RefuseSecrets("a tag_id", "check the order of the columns", tagIDs...)
}

// applyReceipts returns the places whose records changed, by their receipts' status.
func (l *Ledger) applyReceipts(b *Record, list []receipts.Receipt, places []int) (map[receipts.Outcome][]int, error) {
	var claimed []string
	for _, r := range list {
		if r.Status == receipts.Programmed {
			claimed = append(claimed, r.TagID)
		}
	}
	if err := l.Receipts.Load(receipts.KeysAt(b.Number, places)...); err != nil {
		return nil, err
	} else if err := l.Receipts.PrefetchTags(claimed...); err != nil {
		return nil, err
	}
	form, err := l.IDForm(b.Profile)
	if err != nil {
		return nil, err
	}
	news := map[receipts.Outcome][]int{}
	for i, r := range list {
		changed, err := l.applyReceipt(b, receipts.KeyRef{Batch: b.Number, Place: places[i]}, r, form)
		if err != nil {
			return nil, refusal.AtItem(i+1, err)
		} else if changed {
			news[r.Status] = append(news[r.Status], places[i])
			b.LastReported = max(b.LastReported, places[i])
		}
	}
	return news, nil
}

func (l *Ledger) applyReceipt(b *Record, key receipts.KeyRef, r receipts.Receipt, form tagid.Form) (changed bool, err error) {
	old, err := l.Receipts.Get(key)
	record, consistent := old.After(r)
	switch {
	case err != nil:
		return false, err
	case !consistent && old.Tag != "" && !old.Names(r.TagID) && r.TagID != "":
		return false, refusal.New(refusal.ErrConflict, "key %s was reported before as %s, for tag %s and not %s, and nothing was recorded. If it is in both tags, "+
			"have an admin run `provisioner revoke --key %[1]s`, and discard both. If an id is wrong, leave this receipt out, or mend the first with `provisioner correct`",
			r.KeyID, old.Outcome, old.Tag, r.TagID)
	case !consistent:
		return false, refusal.New(refusal.ErrConflict, "key %s was reported before as %s, with another status or tag, and nothing was recorded: "+
			"leave it out, or have an admin revoke it or mend its tag id with `provisioner correct`", r.KeyID, old.Outcome)
	case record.Outcome == old.Outcome && record.Reset == old.Reset:
		return false, nil
	case (r.Status == receipts.Programmed || r.Status == receipts.Begun) && safetext.IsPlaceholder(r.TagID):
		return false, refusal.New(refusal.ErrInvalid, "receipt for %s: tag_id is a placeholder, such as N/A or zeros: give the tag's own id, or report the key as spoiled", r.KeyID)
	case (r.Status == receipts.Programmed || r.Status == receipts.Begun) && b.ChecksIDs && form.Check(r.TagID) != nil:
		return false, refusal.New(refusal.ErrInvalid, "receipt for %s: %v. Nothing was recorded", r.KeyID, form.Check(r.TagID))
	}
	if record.Outcome != old.Outcome {
		record.ReportedAt = l.Moment()
		if record.Outcome == receipts.Programmed {
			record.Entry = l.Log.Entries + 1
		}
	}
	if b.Counter(record) == &b.Revoked && b.Counter(old) != &b.Revoked {
		record.RevokedAt, b.RevokedKeys = l.Moment(), append(b.RevokedKeys, r.KeyID)
	}
	*b.Counter(old)--
	*b.Counter(record)++
	if b.Counter(record) == &b.Programmed {
		if err := l.ClaimTag(record.Tag, key, r.KeyID); err != nil {
			return false, err
		}
	}
	return true, l.Receipts.Put(key, record)
}

// auditReport logs a reset as a revocation too, since after a restore an admin
// looks for those to repeat them.
func (l *Ledger) auditReport(batchID string, news map[receipts.Outcome][]int, labelled int) {
	counts := fmt.Sprintf("%d keys programmed, %d spoiled", len(news[receipts.Programmed]), len(news[receipts.Spoiled]))
	for _, rare := range []receipts.Outcome{receipts.Begun, receipts.Reset} {
		if n := len(news[rare]); n > 0 {
			counts += fmt.Sprintf(", %d %s", n, rare)
		}
	}
	if labelled > 0 {
		counts += fmt.Sprintf(", %d labelled", labelled)
	}
	l.Audit("report", "batch %s: %s", batchID, counts)
	for _, place := range news[receipts.Reset] {
		l.Audit("revoke", "key %s: its tag was reset", batch.KeyID(batchID, place))
	}
}
