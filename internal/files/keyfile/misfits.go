package keyfile

import (
	"cmp"
	"fmt"

	"provisioner/internal/safetext"
)

// misfits reports the values that stand in a column of keys and are none. It holds
// back those of an [otherKind], so that a whole column of them gets one message.
type misfits struct {
	purpose      Purpose
	file         *file
	report       *report
	otherLengths otherLengths
}

// heldProblems are the problems of a column that has so far held only values of
// one other kind. If a key turns up they are slips, and each is reported.
type heldProblems struct {
	kind   otherKind
	lines  []int32
	texts  []string // for the first lines; the later ones share the last text
	narrow bool     // the first value could be a key of 48 or 16 bits
	mixed  bool     // the column has held something else too
}

// otherLengths counts the values that a blocklist passes over.
type otherLengths struct {
	count, firstLine int
	firstKind        otherKind
}

// add reports a value that isn't a key, now or when its column is known better.
func (m *misfits) add(e entry, kind otherKind, text string) {
	held := &e.column.held
	switch {
	case kind != "" && kind != keyBlocks && m.purpose == ToBlock:
		o := &m.otherLengths
		o.count, o.firstLine, o.firstKind = o.count+1, cmp.Or(o.firstLine, e.line), cmp.Or(o.firstKind, kind)
	case kind != "" && !held.mixed && kind == cmp.Or(held.kind, kind):
		if held.kind == "" {
			held.narrow = isNarrowKey(bare(e.value))
		}
		held.kind, held.lines = kind, append(held.lines, int32(e.line))
		if len(held.texts) < sampleRows {
			held.texts = append(held.texts, text)
		}
	default:
		if kind != "" {
			m.release(e.column)
		}
		m.report.problemIn(e.column, e.line, text)
	}
}

// release reports a column's held problems one by one, and holds no more.
func (m *misfits) release(c *keyColumn) {
	if c.held.mixed {
		return
	}
	for i, line := range c.held.lines {
		m.report.problemIn(c, int(line), c.held.texts[min(i, len(c.held.texts)-1)])
	}
	c.held = heldProblems{mixed: true}
}

// end gives one message for each kind that filled whole columns of a part that gave so many keys.
func (m *misfits) end(keys int) {
	for _, c := range m.file.columns {
		kind, count := c.held.kind, 0
		if kind == "" {
			continue
		}
		line, remedy := int(c.held.lines[0]), "check that it is the right file, and that nothing was cut"
		if c.held.narrow {
			remedy = "if they are the paper's narrower keys, give --bits"
		}
		var names []string
		for _, same := range m.file.columns {
			if same.held.kind == kind {
				names, count, same.held = append(names, same.name), count+len(same.held.lines), heldProblems{}
			}
		}
		what := "the file"
		if keys > 0 {
			what, remedy = "column "+listOf(names), "name the columns to read with --column"
		}
		m.report.problem(line, "%s holds %s (%s in all), and a key has 16 bytes: %s", what, kind, safetext.Count(count), remedy)
	}

	switch o := m.otherLengths; {
	case o.count == 0:
	case m.report.foundNothing(keys):
		m.report.problem(o.firstLine, "the list holds %s, and no key of 16 bytes: leave it out, since it blocks nothing", o.firstKind)
	default:
		m.report.note(remark, o.firstLine, fmt.Sprintf("passed over %s of other lengths than 16 bytes, from this line on", safetext.Plural(o.count, "key")))
	}
}
