package keyfile

import (
	"bufio"
	"bytes"
	"errors"
	"iter"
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
	for row := range keyLines(spreadsheet.Buffer(bytes.NewReader(in.head()))) {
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
	for line := range textLines(spreadsheet.Buffer(bytes.NewReader(in.head()))) {
		if cells := splitAtSpaces(line.text); anyKey(o, cells) {
			return len(cells)
		}
	}
	return 0
}

// textLine is a line without its comments, and without the space around it.
type textLine struct {
	number, indent int
	text           string
	afterBlank     bool
}

// textLines yields the lines that aren't blank or only a comment. An error comes last.
func textLines(text *bufio.Reader) iter.Seq2[textLine, error] {
	return func(yield func(textLine, error) bool) {
		var comments blockComments
		lines := bufio.NewScanner(text)
		lines.Buffer(nil, spreadsheet.MaxLine)
		line := textLine{number: 1}
		for ; lines.Scan(); line.number++ {
			whole := lines.Text()
			line.indent = len(whole) - len(strings.TrimLeft(whole, " \t"))
			line.text = strings.TrimSpace(withoutComment(comments.strip(spreadsheet.Row{Line: line.number, Cells: []string{whole}})))
			if spreadsheet.Clean(line.text) == "" {
				line.afterBlank = line.afterBlank || strings.TrimSpace(whole) == ""
				continue
			} else if !yield(line, nil) {
				return
			}
			line.afterBlank = false
		}
		switch err := lines.Err(); {
		case errors.Is(err, bufio.ErrTooLong):
			yield(line, spreadsheet.ErrLongLine)
		case err != nil:
			yield(line, err)
		case comments.openSince > 0:
			yield(textLine{number: comments.openSince}, errOpenComment)
		}
	}
}
