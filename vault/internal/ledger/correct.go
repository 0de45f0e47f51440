package ledger

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"provisioner/internal/advice"
	"provisioner/internal/safetext"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
)

// Correction gives the right tag id for a key that was reported with a wrong one.
type Correction struct {
	KeyID string
	TagID string
}

// Correct changes tag ids, all or none, and returns how many were different.
func (l *Ledger) Correct(list []Correction, reason string) (int, error) {
	due, err := l.dueCorrections(list)
	if err != nil {
		return 0, err
	}
	reason, err = l.WithoutSecrets(reason)
	if err != nil {
		return 0, err
	}
	// Every old id is released first, so that another key of the list can take it.
	for _, c := range due {
		if err := l.Receipts.Put(c.key, receipts.Record{}); err != nil {
			return 0, err
		}
	}
	places := map[int][]int{} // by batch
	for _, c := range due {
		if err := l.applyCorrection(c, reason); err != nil {
			return 0, err
		}
		places[c.key.Batch] = append(places[c.key.Batch], c.key.Place)
	}
	for _, number := range slices.Sorted(maps.Keys(places)) {
		l.AddChange(number, places[number])
	}
	return len(due), nil
}

// dueCorrection is a correction that differs from the record.
type dueCorrection struct {
	Correction
	key    receipts.KeyRef
	record receipts.Record
}

// dueCorrections checks a list, and drops what is on record already. Its errors
// quote a key_id only once that is known to be one.
func (l *Ledger) dueCorrections(list []Correction) (due []dueCorrection, err error) {
	var tagIDs []string
	seen, known := map[receipts.KeyRef]bool{}, map[string]Record{}
	for i, c := range list {
		batchID, _, _ := strings.Cut(c.KeyID, "-")
		if _, cached := known[batchID]; !cached {
			known[batchID], err = l.Get(batchID)
			if err != nil {
				return nil, err
			}
		}
		b := known[batchID]
		key := receipts.KeyRef{Batch: b.Number, Place: b.placeOf(c.KeyID)}
		if key.Place == 0 {
			return nil, refusal.New(refusal.ErrNotFound, "correction %d: batch %s has no such key: its ids end in -1 to -%d", i+1, b.ID, b.Issued)
		}
		form, err := l.IDForm(b.Profile)
		if err != nil {
			return nil, err
		}
		record, err := l.Receipts.Get(key)
		switch {
		case err != nil:
			return nil, err
		case seen[key]:
			return nil, refusal.New(refusal.ErrInvalid, "key %s is corrected twice: keep the right one", c.KeyID)
		case record.Outcome != receipts.Programmed:
			return nil, advice.With(refusal.New(refusal.ErrConflict, "key %s was not reported as programmed, so it has no tag id to correct, and nothing was changed: leave it out. "+
				"If the vault has lost its receipt", c.KeyID), advice.HandBack)
		case record.Tag == c.TagID:
		case b.Named():
			return nil, refusal.New(refusal.ErrConflict, "key %s was issued for the tag that its station named, and nothing was changed: if it is in another, revoke it", c.KeyID)
		case b.Counter(record) == &b.Revoked:
			return nil, refusal.New(refusal.ErrConflict, "key %s is revoked, and nothing was changed: leave it out", c.KeyID)
		case !safetext.IsTagID(c.TagID):
			return nil, refusal.New(refusal.ErrInvalid, "correction of %s: %s", c.KeyID, safetext.TagIDRule)
		case safetext.IsPlaceholder(c.TagID):
			return nil, refusal.New(refusal.ErrInvalid, "correction of %s: tag_id is a placeholder: give the tag's own id, or revoke the key", c.KeyID)
		case form.Check(c.TagID) != nil:
			return nil, refusal.New(refusal.ErrInvalid, "correction of %s: %v", c.KeyID, form.Check(c.TagID))
		default:
			due, tagIDs = append(due, dueCorrection{c, key, record}), append(tagIDs, c.TagID)
		}
		seen[key] = true
	}
	return due, l.RefuseSecrets("a tag_id", "give the tag's own id", tagIDs...)
}

func (l *Ledger) applyCorrection(c dueCorrection, reason string) error {
	if err := l.ClaimTag(c.TagID, c.key, c.KeyID); err != nil {
		return err
	}
	// Format 1 let a station put a key where the tag id belongs.
	old, err := l.WithoutSecrets(c.record.Tag)
	c.record.FirstTag = cmp.Or(c.record.FirstTag, receipts.DigestOfTag(c.record.Tag))
	c.record.Tag, c.record.CorrectedAt = c.TagID, l.Moment()
	l.Audit("correct", "key %s is in tag %s, not %s%s", c.KeyID, c.TagID, old, strings.TrimSuffix(": "+reason, ": "))
	return cmp.Or(err, l.Receipts.Put(c.key, c.record))
}
