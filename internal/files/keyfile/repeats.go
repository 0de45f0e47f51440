package keyfile

import (
	"slices"

	"provisioner/internal/delivery"
	"provisioner/internal/files/spreadsheet"
	"provisioner/perm"
)

// noteRepeats names the flags for columns whose keys may be repeated on purpose.
func (c *collector) noteRepeats() {
	s, f := c.set, c.file
	if s.Purpose != ToVet && s.Purpose != ToImport || len(f.columns) == 0 {
		return
	}
	var names []string
	for _, column := range f.columns {
		names = append(names, column.name)
	}
	for _, repeat := range delivery.Repeats(c.keys(), s.origins.columns[f.first:], names) {
		c.report.noteOnce(remark, 0, repeat.Fact+": "+repeat.Hint)
	}
}

// copiedColumn is an unchosen column that has so far only repeated the keys that are read.
type copiedColumn struct {
	index  int
	unread int // in chooser.unread
}

// followCopies takes the unchosen columns of keys for copies, until checkCopies finds otherwise.
func (t *tableReader) followCopies() {
	for n, u := range t.chooser.unread {
		for i := range t.columns {
			if u.why == notChosen && t.columns[i].keyLike() && t.nameOf(i) == u.name {
				t.copies, t.chooser.unread[n].why = append(t.copies, copiedColumn{i, n}), copyOfRead
			}
		}
	}
}

func (t *tableReader) checkCopies(row spreadsheet.Row) {
	t.copies = slices.DeleteFunc(t.copies, func(c copiedColumn) bool {
		k, isKey := parseKey(t.opts.Width, row.Cell(c.index))
		repeats := func(i int) bool {
			read, ok := parseKey(t.opts.Width, row.Cell(i))
			return ok && (read == k || t.opts.Width == perm.Bits128 && delivery.Reversed(read, k))
		}
		differs := !isBlank(row.Cell(c.index)) && (!isKey || !slices.ContainsFunc(t.keys, repeats))
		if differs {
			t.chooser.unread[c.unread].why = notChosen
		}
		return differs
	})
}
