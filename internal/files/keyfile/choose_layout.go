package keyfile

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

// layout says how to read a table's rows.
type layout struct {
	// header is the row that names the columns, if there is one. Unless certain is
	// set, none of its words means "key", and it was only found by its place.
	header  spreadsheet.Row
	certain bool

	columns  []column
	keys     []int   // the columns that are read
	checks   [][]int // for each of keys, its columns of check values
	label    int
	identity rowIdentity
	secret   []bool // for each column
	firstRow int    // in the sample; the rows before are titles and the header
}

// layOut finds the header and the columns in a table's first rows. It returns nil
// if it has reported why it can't, or if there is nothing like a key.
func (ch *chooser) layOut(sample []spreadsheet.Row, optional bool) *layout {
	near := func(cell string) bool { return lookOf(ch.opts.Width, cell) != unlike }
	l := &layout{firstRow: slices.IndexFunc(sample, func(r spreadsheet.Row) bool { return slices.ContainsFunc(r.Cells, near) })}
	above := sample
	if l.firstRow >= 0 {
		above = sample[:l.firstRow]
	}
	width := 0
	for _, row := range sample[max(l.firstRow, 0):] {
		width = max(width, len(row.Cells))
	}

	switch header := ch.findHeader(above, width); {
	case header >= 0:
		l.header, l.certain, l.firstRow = sample[header], true, header+1
	case l.firstRow < 0 && (width > 1 || optional):
		ch.leavePasswords(sample)
		return nil
	case l.firstRow < 0:
		l.firstRow = 0 // each line gets its own diagnosis
	case l.firstRow > 0 && len(sample[l.firstRow-1].Cells) >= min(width, 2):
		l.header = sample[l.firstRow-1]
	}

	l.columns = ch.columnsOf(l.header, sample[l.firstRow:], width)
	line := cmp.Or(l.header.Line, sample[0].Line)
	if !ch.chooseKeys(l, line) {
		return nil
	}
	if !l.certain && l.header.Cells != nil && !l.isTitle(l.header, sample[l.firstRow]) {
		l.header = spreadsheet.Row{} // it is a row whose keys are damaged
	}
	ch.chooseOthers(l, line, sample[l.firstRow:])
	ch.noteUncalledKeys(line, l.columns, l.keys)
	if l.firstRow < len(sample) {
		ch.noteIfWrapped(line, l.columns, l.keys, l.checks, sample[l.firstRow].Cell)
	}
	return l
}

// numbered matches a label such as key-001, which is no heading.
var numbered = regexp.MustCompile(`^\pL*[-_ ]?0\d+$|^\pL+-\d\d?$`)

// findHeader returns the widest of the rows above the keys that name a column of
// keys, or -1. A title may speak of keys too, so of two that are equally wide it
// takes the one with the shorter words.
func (ch *chooser) findHeader(above []spreadsheet.Row, width int) int {
	best := -1
	length := func(i int) int { return len(strings.Join(above[i].Cells, "")) }
	for i, row := range above {
		chosen := func(name string) bool { return row.Column(spreadsheet.Name(name)) >= 0 }
		names := slices.ContainsFunc(row.Cells, isKeyName) || slices.ContainsFunc(ch.opts.Columns, chosen) || chosen("k1") && chosen("k2")
		if !names || len(row.Cells) < min(width, 2) || slices.ContainsFunc(row.Cells, numbered.MatchString) {
			continue
		}
		if best < 0 || cmp.Or(len(row.Cells)-len(above[best].Cells), length(best)-length(i)) > 0 {
			best = i
		}
	}
	return best
}

// columnsOf describes each column by its heading and its values.
func (ch *chooser) columnsOf(header spreadsheet.Row, rows []spreadsheet.Row, width int) []column {
	columns := make([]column, max(width, len(header.Cells)))
	named := make([]bool, len(columns))
	for i := range columns {
		columns[i] = ch.describe(header.Cell(i), "", unlike)
	}
	nameSIMKeys(columns)
	for i, c := range columns {
		named[i] = c.namesKey()
	}
	seeming := make([][bitmap + 1]int, len(columns))
	counts := make([][keyLength + 1]int, len(columns))
	for _, row := range ch.withoutShifted(rows, named) {
		for i, cell := range row.Cells[:min(len(row.Cells), len(columns))] {
			l := lookOrRemains(ch.opts.Width, cell)
			counts[i][l]++
			if l == keyLength {
				seeming[i][lookalikeOf(ch.opts.Width, cell)]++
			}
			columns[i].filled = columns[i].filled || isFilled(cell)
		}
	}
	for i, count := range counts {
		for l, n := range count {
			if n > 0 {
				columns[i].look = look(l)
			}
		}
		// In a column of radio telegrams, one may have a key's length by chance.
		if count[otherLength] > count[keyLength] && columns[i].name != "" && !named[i] {
			columns[i].look = otherLength
		}
		for kind, n := range seeming[i] {
			if 2*n > count[keyLength] {
				columns[i].seems = lookalike(kind)
			}
		}
	}
	ch.setAsideLookalikes(columns)
	return columns
}

// nameSIMKeys marks two of a SIM's keys whose headings mean something else in other company.
func nameSIMKeys(columns []column) {
	if !slices.ContainsFunc(columns, func(c column) bool { return slices.Contains([]string{"ki", "kic", "opc"}, roleOf(c)) }) {
		return
	}
	for i, c := range columns {
		if role := roleOf(c); role == "op" || role == "kid" {
			columns[i].says = meaning{key: true, hint: true}
		}
	}
}

// withoutShifted leaves out the rows whose keys stand in other columns than
// usual, as they do after a comma that wasn't quoted. Such a row is reported when
// it is read, and must not add a column of keys to the layout.
func (ch *chooser) withoutShifted(rows []spreadsheet.Row, named []bool) (kept []spreadsheet.Row) {
	// A row's pattern has a byte for each cell up to its last key: 1 for a key.
	patterns, times := make([]string, len(rows)), map[string]int{}
	for n, row := range rows {
		pattern := make([]byte, min(len(row.Cells), len(named)))
		for i := range pattern {
			if lookOf(ch.opts.Width, row.Cells[i]) != unlike {
				pattern[i] = 1
			}
		}
		patterns[n] = strings.TrimRight(string(pattern), "\x00")
		times[patterns[n]]++
	}
	// keysOnlyIn counts the keys that a has and b lacks, under headings that do or
	// don't name a key.
	keysOnlyIn := func(a, b string, namesKey bool) (n int) {
		for i := range len(a) {
			if a[i] == 1 && (i >= len(b) || b[i] == 0) && named[i] == namesKey {
				n++
			}
		}
		return n
	}
	usual := ""
	for _, p := range patterns {
		if usual == "" || p != "" && cmp.Or(keysOnlyIn(p, "", true)-keysOnlyIn(usual, "", true), times[p]-times[usual]) > 0 {
			usual = p
		}
	}
	for n, p := range patterns {
		if keysOnlyIn(p, usual, false) == 0 || keysOnlyIn(usual, p, true)+keysOnlyIn(usual, p, false) == 0 {
			kept = append(kept, rows[n])
		}
	}
	return kept
}

// nameOf returns a column's heading, or its number if that doesn't tell it from
// the others. The only column of a plain list has no name.
func (l *layout) nameOf(i int) string {
	name := l.header.Cell(i)
	if name == "" && len(l.columns) > 1 || name != "" && slices.Index(l.header.Cells, name) != i {
		return strconv.Itoa(i + 1)
	}
	return name
}

func (l *layout) namesOf(columns []int) (names []string) {
	for _, i := range columns {
		names = append(names, l.nameOf(i))
	}
	return names
}

// chooseKeys sets l.keys, and reports whether there are any to read.
func (ch *chooser) chooseKeys(l *layout, line int) bool {
	found := keyColumns(l.columns)
	for _, wanted := range ch.opts.Columns {
		i := l.header.Column(spreadsheet.Name(wanted))
		if number, err := strconv.Atoi(wanted); err == nil {
			i = number - 1
		}
		if i < 0 || i >= len(l.columns) {
			ch.report.problem(line, "%s", noSuchColumn(wanted, l.namesOf(where(l.columns, column.keyLike))))
			return false
		}
		l.keys = append(l.keys, i)
	}
	slices.Sort(l.keys)
	l.keys = slices.Compact(l.keys)

	switch {
	case len(ch.opts.Columns) == 0 && len(found) > maxColumns:
		ch.report.problem(line, "more than %d columns hold keys: put each key on a line of its own", maxColumns)
		return false
	case len(found) > 1 && l.certain && found[len(found)-1] >= len(l.header.Cells) &&
		slices.ContainsFunc(l.columns, func(c column) bool { return c.namesKey() && !c.keyLike() }):
		ch.report.problem(line, "the rows have more fields than the header, so the keys are not under their names: quote the fields that hold a separator, or complete the header")
		return false
	case ch.opts.mustChoose(len(found)):
		ch.report.problem(line, "%s", ambiguous(l.namesOf(found)))
		return false
	case len(ch.opts.Columns) > 0:
	case found != nil:
		l.keys = found
	case slices.ContainsFunc(l.columns, column.keyLike) || l.certain:
		l.keys = suspectColumns(l.columns)
	default:
		l.keys = []int{0}
	}
	ch.leaveUnreadOf(l, line, func(c column) bool { return c.keyLike() || len(l.keys) == 0 })
	return len(l.keys) > 0
}

// leaveUnreadOf records those of a table's unread columns that pass a test.
func (ch *chooser) leaveUnreadOf(l *layout, line int, test func(column) bool) {
	for i, c := range l.columns {
		if test(c) && (c.look != unlike || c.name != "") && !slices.Contains(l.keys, i) {
			ch.leaveUnread(line, l.nameOf(i), c)
		}
	}
}

// chooseOthers finds the label, the check values and the public columns.
func (ch *chooser) chooseOthers(l *layout, line int, rows []spreadsheet.Row) {
	l.checks = ch.pairChecks(line, l.columns, l.keys)
	ch.findChecksByValue(l.columns, l.keys, l.checks, rows)
	l.label = labelColumn(l.columns, l.keys)
	if !l.certain && (l.label < 0 || len(l.keys) == 1) {
		l.label = slices.IndexFunc(l.columns, func(c column) bool { return !c.keyLike() && !c.says.check && !c.says.password })
	}
	if slices.Contains(l.keys, l.label) {
		l.label = -1
	}
	if ch.opts.Purpose == ToImportTags {
		l.label = ch.tagIDColumn(line, l.columns, l.keys)
	}
	l.identity = identityOf(l.columns, l.keys)
	if l.identity.uid < 0 && l.label >= 0 && holdsUIDs(rows, l.label) {
		l.identity = rowIdentity{l.label, slotColumns(l.columns, l.keys)}
	}
	ch.leaveUnreadOf(l, line, func(c column) bool { return !c.keyLike() })
	for i, c := range l.columns {
		if c.name == "" && c.filled && !c.keyLike() && !c.says.check && i != l.label && !slices.Contains(l.keys, i) && ch.opts.Purpose != ToBlock {
			ch.leaveUnnamed(line, l.nameOf(i), i, rows)
		}
		l.secret = append(l.secret, c.isSecret() || slices.Contains(l.keys, i))
	}
}

// isTitle reports whether a row above the first keys is unlike a row of keys.
func (l *layout) isTitle(row, first spreadsheet.Row) bool {
	key := row.Cell(l.keys[0])
	if len(l.columns) == 1 || keyRemains.MatchString(key) || len(row.Cells) > 1 && key == "" {
		return false
	}
	for i, cell := range row.Cells {
		if digitRuns.MatchString(cell) && shapeOf(cell) == shapeOf(first.Cell(i)) {
			return false
		}
	}
	// A lone word where the labels are is a label whose key is missing.
	return len(row.Cells) > 1 || strings.Contains(row.Cells[0], " ")
}
