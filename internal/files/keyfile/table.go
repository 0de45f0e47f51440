package keyfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
	"provisioner/perm"
)

// sampleRows is how many rows a table's layout is worked out from.
const sampleRows = 200

// tableReader reads the rows of a table whose layout is known.
type tableReader struct {
	*part
	*layout
	into []*keyColumn // for each of layout.keys
	// titles has the shapes of the lines above the first keys. A log repeats such a
	// line, with another date, each time that its tool is started.
	titles []string
	copies []copiedColumn

	// These are reused for each row, to save allocating them.
	public      []string
	checkValues []checkValue
}

// readTable reads rows. An optional table may hold nothing like a key.
func readTable(p *part, rows spreadsheet.Rows, optional bool) (err error) {
	var sample []spreadsheet.Row
	var t *tableReader
	for row, rowErr := range rows {
		switch {
		case rowErr != nil:
			// It comes last, after the problems of the sample.
			defer p.report.problem(row.Line, "%v", rowErr)
		case isComment(row):
		case isLogMark(p.opts.Width, row):
			p.report.note(remark, row.Line, "the line marks the start or the end of a log, and is passed over")
		case t != nil:
			if err := t.addRow(row); err != nil {
				return err
			}
		case len(sample) < sampleRows-1:
			sample = append(sample, row)
		default:
			t, err = readSample(p, append(sample, row), optional)
			if t == nil || err != nil {
				return err
			}
		}
	}
	if t == nil && len(sample) > 0 {
		_, err = readSample(p, sample, optional)
	}
	return err
}

// isComment tells "# remark" from a header "#" and from a label "#17".
func isComment(row spreadsheet.Row) bool {
	first := row.Cell(0)
	return strings.HasPrefix(first, "#") && !spreadsheetError.MatchString(first) && !strings.Contains(strings.Join(row.Cells, ""), "\n") &&
		(strings.HasPrefix(first, "# ") || len(row.Cells) == 1)
}

var logMark = regexp.MustCompile(`(?i)^[-=*\[ ]*((log(ging)?|session|run|job|programming) (start|begin|end|stop|open|clos)|(start|begin|end) (of )?(log|session))`)

// isLogMark recognises a line that a programming tool adds to its log at each
// start, such as the YubiKey Personalization Tool's "LOGGING START,date".
func isLogMark(w perm.Width, row spreadsheet.Row) bool {
	first := row.Cell(0)
	return len(row.Cells) <= 3 && strings.Contains(first, " ") && logMark.MatchString(first) && !hasKey(w, row)
}

func hasKey(w perm.Width, row spreadsheet.Row) bool {
	return slices.ContainsFunc(row.Cells, func(cell string) bool { return nearKey(w, cell) })
}

// readSample works out the layout from a table's first rows, and reads them. It
// returns nil if there is no use in going on.
func readSample(p *part, sample []spreadsheet.Row, optional bool) (*tableReader, error) {
	l := p.chooser.layOut(sample, optional)
	if l == nil {
		return nil, nil
	}
	p.file.several = len(l.keys) > 1
	t := &tableReader{part: p, layout: l}
	for _, name := range l.namesOf(l.keys) {
		t.into = append(t.into, p.collector.column(name))
	}
	t.followCopies()
	firstKeys := sample[min(l.firstRow, len(sample)-1)]
	for i, row := range sample {
		// Above a header are titles. Without one, a row that isn't plainly a title
		// is a damaged row of keys.
		switch {
		case l.certain && row.Line == l.header.Line:
		case i < l.firstRow && (l.certain && !keyRemains.MatchString(row.Cell(l.keys[0])) || l.isTitle(row, firstKeys)):
			p.report.note(remark, row.Line, takenForTitle)
			t.titles = append(t.titles, shapeOfRow(row))
		default:
			if err := t.addRow(row); err != nil {
				return nil, err
			}
		}
	}
	return t, nil
}

const takenForTitle = "the line is taken for a title or a header, and not for a key"

func shapeOfRow(row spreadsheet.Row) string { return shapeOf(strings.Join(row.Cells, separator)) }

func (t *tableReader) addRow(row spreadsheet.Row) error {
	if slices.Equal(row.Cells, t.header.Cells) {
		return nil // files that were joined
	}
	t.adoptLateColumns(row)
	blank := !slices.ContainsFunc(t.keys, func(i int) bool { return row.Cell(i) != "" })
	if blank && slices.Contains(t.titles, shapeOfRow(row)) && !hasKey(t.opts.Width, row) {
		t.report.note(remark, row.Line, takenForTitle)
		return nil
	}
	t.checkCopies(row)
	if fault := t.faultOf(row); fault != "" {
		t.report.problem(row.Line, "%s", fault)
		return nil
	}
	if blank && len(t.keys) > 1 && t.lacksUnexcusedKey(row) {
		t.report.problem(row.Line, "the line has none of its keys: fill them in, or delete it if it is a total, a row of units or a remark")
		return nil
	}
	t.public = t.public[:0]
	for i, cell := range row.Cells {
		if i < len(t.secret) && !t.secret[i] || i >= len(t.secret) && !nearKey(t.opts.Width, cell) {
			t.public = append(t.public, cell)
		}
	}
	defer t.collector.identify(t.identity, row.Cell, len(t.collector.set.Keys))
	for n, i := range t.keys {
		e := entry{column: t.into[n], line: row.Line, value: row.Cell(i), label: row.Cell(t.label), public: t.public}
		if t.chooser.rightlyAbsent(row.Line, t.columns, i, row.Cell) {
			continue
		}
		if slices.Contains(row.Numeric, i) {
			t.report.problemIn(e.column, e.line, "the key's cell is a number, which a spreadsheet rounds to 15 digits: "+asText)
			continue
		}
		t.checkValues = t.checkValues[:0]
		for _, check := range t.checks[n] {
			t.checkValues = append(t.checkValues, checkValue{t.columns[check].name, row.Cell(check)})
		}
		e.checks = t.checkValues
		if err := t.collector.add(e); err != nil {
			return err
		}
	}
	return nil
}

// faultOf says why none of a row's keys can be trusted to be in its column, or
// returns "".
func (t *tableReader) faultOf(row spreadsheet.Row) string {
	for i, cell := range row.Cells {
		if strings.Contains(cell, "\n") && nearKey(t.opts.Width, cell) {
			return "a quote is not closed, and hides the keys after it: close or remove it"
		}
		if i < len(t.columns) && t.columns[i].keyLike() || slices.Contains(t.keys, i) {
			continue
		}
		if _, stray := parseKey(t.opts.Width, cell); !stray {
			continue
		}
		switch shifted := t.lacksUsualKey(row); {
		case shifted && t.certain && len(row.Cells) > len(t.header.Cells):
			return fmt.Sprintf("the line has %d fields, and the header has %d: put quotes around the field that holds a separator", len(row.Cells), len(t.header.Cells))
		case shifted:
			return fmt.Sprintf("column %d holds a key, and a column of keys holds none: the line has a field too many or too few, so repair it", i+1)
		case len(t.opts.Columns) == 0:
			return fmt.Sprintf("column %d holds a key, and has none in the first rows: repair the line, or name the columns to read with --column", i+1)
		}
		t.chooser.leaveUnread(row.Line, t.nameOf(i), t.chooser.describe(t.header.Cell(i), "", keyLength))
	}
	return ""
}

func (t *tableReader) lacksUsualKey(row spreadsheet.Row) bool {
	for i, c := range t.columns {
		if c.look == keyLength && lookOf(t.opts.Width, row.Cell(i)) == unlike {
			return true
		}
	}
	return false
}
