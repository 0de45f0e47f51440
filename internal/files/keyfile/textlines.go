package keyfile

import (
	"bufio"
	"bytes"
	"errors"
	"iter"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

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

// headLines returns the first lines of a text, up to any error, which is left for reading to report.
func (in *content) headLines() (lines []textLine) {
	for line, err := range textLines(spreadsheet.Buffer(bytes.NewReader(in.head()))) {
		if err == nil {
			lines = append(lines, line)
		}
	}
	return lines
}
