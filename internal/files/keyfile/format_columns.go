package keyfile

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

// isColumns reports whether most of a text's first lines have a key beside other words.
func isColumns(in *content, o *Options) bool {
	hasKey := func(line string) bool { return anyKey(o, splitAtSpaces(line)) || anyKey(o, splitAtGaps(line)) }
	return !isJSON(in, o) && !isXML(in, o) && outnumbers(in, o, hasKey) > in.tableLines
}

// outnumbers returns how many of a text's first lines pass a test, or 0 unless they
// are more than the lines that are just a key.
func outnumbers(in *content, o *Options, test func(line string) bool) int {
	passed, whole := 0, 0
	for row, err := range keyLines(spreadsheet.Buffer(bytes.NewReader(in.head()))) {
		if err != nil {
			break // reading reports it
		}
		if _, isKey := parseKey(o.Width, row.Cell(0)); isKey {
			whole++
		} else if test(row.Cell(0)) {
			passed++
		}
	}
	if passed <= whole || cHeader.Match(in.head()) {
		return 0
	}
	return passed
}

func anyKey(o *Options, cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool {
		_, ok := parseKey(o.Width, spreadsheet.Clean(cell))
		return ok
	})
}

var (
	word = regexp.MustCompile(`"[^"]*"|\S+`)
	gap  = regexp.MustCompile(`\s{2,}|\t`)
	// rule matches the line that is drawn under a header.
	rule = regexp.MustCompile(`^[-=+*_\s]{3,}$`)
)

func splitAtSpaces(line string) []string {
	if !strings.Contains(line, `"`) {
		return strings.Fields(line)
	}
	return word.FindAllString(line, -1)
}

func splitAtGaps(line string) []string { return gap.Split(line, -1) }

// readColumns reads a table whose cells are set apart by spaces. If wider gaps set
// the first keys apart, a single space stays within its cell, as in "Tag UID".
func readColumns(in *content, r *intake) error {
	o := r.part.opts
	atGaps := outnumbers(in, o, func(line string) bool { return anyKey(o, splitAtGaps(line)) })
	aligned := atGaps > 0 && atGaps >= outnumbers(in, o, func(line string) bool { return anyKey(o, splitAtSpaces(line)) })
	width := firstRowWidth(in, o)
	return readTable(r.part, func(yield func(spreadsheet.Row, error) bool) {
		for line, err := range textLines(in.reader) {
			if err != nil {
				yield(spreadsheet.Row{Line: line.number}, err)
				return
			}
			cells := splitAtSpaces(line.text)
			if aligned && gap.MatchString(line.text) || len(cells) > width && len(splitAtGaps(line.text)) == width {
				cells = splitAtGaps(line.text)
			}
			if row, empty := spreadsheet.NewRow(line.number, cells); !empty && !rule.MatchString(line.text) && !yield(row, nil) {
				return
			}
		}
	}, false)
}

// firstRowWidth counts the words of the first line that has a key.
func firstRowWidth(in *content, o *Options) int {
	for _, line := range in.headLines() {
		if cells := splitAtSpaces(line.text); anyKey(o, cells) {
			return len(cells)
		}
	}
	return 0
}
