package receipts

import (
	"provisioner/internal/safetext"
)

// A label is a second name of a tag, such as its EPC or a printed serial. Unlike an id it
// decides nothing, and many tags may have the same.

// StatedLabel returns the label that a receipt gives its tag, if any. A tag that is only
// begun has none yet, since writing it may change its EPC.
func (r Receipt) StatedLabel() string {
	if r.Label == "" || r.Status == Begun || safetext.IsPlaceholder(r.Label) {
		return ""
	}
	return r.Label
}

// Labelled returns the record with a receipt's label. The first label stays, and the second
// result is false if the receipt has another. A reset is never refused for its label,
// since it revokes keys.
func (r Record) Labelled(receipt Receipt) (Record, bool) {
	label := receipt.StatedLabel()
	switch {
	case label == "" || !r.NamesATag():
	case r.Label == "":
		r.Label = label
	case !r.HasLabel(label):
		return r, receipt.Status == Reset
	}
	return r, true
}

// HasLabel compares labels as tag ids are compared: one in hex may have any spelling.
func (r Record) HasLabel(label string) bool { return r.Label != "" && TagKey(r.Label) == TagKey(label) }

// LabelTerm is what the tag index has for a label. No tag id starts as it does, so a label
// that a million tags have doesn't slow the lookup of any id.
func LabelTerm(label string) string { return "=" + TagKey(label) }
