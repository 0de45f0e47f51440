package keyfile

import (
	"slices"
)

// Tag is a row that was read with the purpose [ToImportTags].
type Tag struct {
	ID string
	// Keys has, for each of [Options.Columns], an index into [Set.Keys].
	Keys []int

	line int
}

// noKey marks a slot of a [Tag] that has not been read yet.
const noKey = -1

// tagRows puts one part's keys together as tags.
type tagRows struct {
	slots  []string
	report *report
	tags   []Tag
}

// add puts Keys[index] in its tag's slot. A tag's entries follow one another,
// and have its id as their label.
func (t *tagRows) add(e entry, index int) {
	slot := e.column.slot
	if slot < 0 {
		t.report.problemOnce(e.line, "the keys are not under the slots' names: give the columns a header, and name them with --column in the order of the slots")
		return
	}
	last := len(t.tags) - 1
	if last < 0 || t.tags[last].ID != e.label || t.tags[last].Keys[slot] != noKey {
		t.tags = append(t.tags, Tag{ID: e.label, Keys: slices.Repeat([]int{noKey}, len(t.slots)), line: e.line})
	}
	t.tags[len(t.tags)-1].Keys[slot] = index
}

// requireWhole reports the tags that lack an id or a key. After another problem
// it says nothing, since that explains them.
func (t *tagRows) requireWhole() {
	if t.report.problems > 0 {
		return
	}
	for _, tag := range t.tags {
		if slot := slices.Index(tag.Keys, noKey); slot >= 0 {
			t.report.problem(tag.line, "the tag has no key for %s: every slot needs one", safeLabel(t.slots[slot]))
		} else if tag.ID == "" {
			t.report.problem(tag.line, "the tag has no id: fill it in, or leave the row out")
		}
	}
}
