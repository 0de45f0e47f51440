package ledger

import (
	"errors"
	"slices"
	"strings"

	"provisioner/internal/safetext"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
)

// checkLabels refuses a label that is malformed or holds a secret. It quotes none.
func (l *Ledger) checkLabels(list []receipts.Receipt) error {
	var labels []string
	for i, r := range list {
		if label := r.StatedLabel(); label == "" {
			continue
		} else if !safetext.IsLabel(label) {
			return refusal.AtItem(i+1, refusal.New(refusal.ErrInvalid, "receipt for %s: %s", r.KeyID, safetext.LabelRule))
		}
		labels = append(labels, r.Label)
	}
	return l.RefuseSecrets("a label", "check the order of the columns", labels...)
}

// applyLabels records the labels of receipts that have been applied. It returns the places
// that got one.
func (l *Ledger) applyLabels(b *Record, list []receipts.Receipt, places []int) (labelled []int, err error) {
	for i, r := range list {
		key := receipts.KeyRef{Batch: b.Number, Place: places[i]}
		old, err := l.Receipts.Get(key)
		record, consistent := old.Labelled(r)
		switch {
		case err != nil:
			return nil, err
		case !consistent:
			return nil, refusal.AtItem(i+1, refusal.New(refusal.ErrConflict, "key %s was reported before with the label %s, which stays, and nothing was recorded: "+
				"give that label, or none", r.KeyID, old.Label))
		case record.Label != old.Label:
			if err := l.Receipts.Put(key, record); err != nil {
				return nil, err
			}
			labelled = append(labelled, places[i])
		}
	}
	return labelled, nil
}

// FindTag returns the history of the tag with an id, or else of the only tag with that
// label. It is for looking only: what changes a tag takes [Ledger.TagHistory].
func (l *Ledger) FindTag(name string) (TagHistory, error) {
	h, err := l.TagHistory(name)
	if err != nil && !errors.Is(err, errIsLabel) {
		return h, err
	}
	tags, labelErr := l.tagsLabelled(name)
	switch {
	case labelErr != nil:
		return h, labelErr
	case err == nil:
		h.LabelOf = slices.DeleteFunc(tags, func(tag string) bool { return receipts.TagKey(tag) == receipts.TagKey(h.TagID) })
		return h, nil
	case len(tags) > 1:
		return h, l.refuseSeveral(tags)
	}
	h, err = l.TagHistory(tags[0])
	h.ByLabel = true
	return h, err
}

// refuseSeveral names the tags' keys too, since an id as long as a TID is redacted in an error.
func (l *Ledger) refuseSeveral(tags []string) error {
	named := make([]string, len(tags))
	for i, tag := range tags {
		h, err := l.TagHistory(tag)
		if err != nil {
			return err
		}
		named[i] = "tag " + h.TagID + " with key " + h.KeyID
	}
	return refusal.New(refusal.ErrConflict, "several tags have that label, among them %s. Look one up by its id, which `provisioner tag list --batch` shows beside its key",
		strings.Join(named, ", "))
}

var errIsLabel = refusal.New(refusal.ErrNotFound, "that is a label, and no tag's id: `provisioner tag show` gives the id")

// mostLabelled bounds the tags that an answer names, and with that the receipts that are read.
const mostLabelled = 10

// tagsLabelled returns the ids of the latest tags that were ever reported with a label.
func (l *Ledger) tagsLabelled(label string) (tags []string, err error) {
	keys, err := l.Receipts.Linked(receipts.LabelTerm(label))
	for i := len(keys) - 1; i >= 0 && len(tags) < mostLabelled && err == nil; i-- {
		var r receipts.Record
		r, err = l.Receipts.Get(keys[i])
		if r.HasLabel(label) && !slices.ContainsFunc(tags, func(tag string) bool { return receipts.TagKey(tag) == receipts.TagKey(r.Tag) }) {
			tags = append(tags, r.Tag)
		}
	}
	return tags, err
}
