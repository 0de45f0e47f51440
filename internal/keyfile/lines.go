package keyfile

import (
	"bufio"
	"strings"

	"provisioner/internal/sheet"
)

// keyLines reads one key a line, as a table of one column. It drops comments,
// and joins the lines of a C array.
func keyLines(text *bufio.Reader) sheet.Rows {
	return func(yield func(sheet.Row, error) bool) {
		var open sheet.Row // an array that isn't closed yet
		outer := false     // inside an array of arrays
		for row, err := range sheet.Lines(text) {
			if err != nil {
				yield(row, err)
				return
			}
			line := sheet.Clean(withoutComment(row.Cells[0]))
			opens, closes := strings.Contains(line, "{"), strings.Contains(line, "}")
			if open.Cells != nil {
				switch begun := open.Cells[0]; {
				case opens && strings.HasSuffix(begun, "{"):
					outer = true
				case opens || len(begun) > 1024:
					if !yield(open, nil) {
						return
					}
				default:
					row.Line, line, opens = open.Line, strings.TrimSpace(begun+" "+line), true
				}
				open = sheet.Row{}
			}
			switch row.Cells[0] = line; {
			case opens && !closes:
				open = row
			case outer && strings.TrimSuffix(line, ";") == "}":
				outer = false
			case line != "" && !yield(row, nil):
				return
			}
		}
		if open.Cells != nil {
			yield(open, nil)
		}
	}
}

func withoutComment(line string) string {
	if line[0] == '#' && spreadsheetError.MatchString(line) {
		return line
	}
	line, _, _ = strings.Cut(line, "#")
	// Base64 can hold two slashes, and even start with them.
	if before, _, found := strings.Cut(line, "//"); found && !base64Key.MatchString(sheet.Clean(line)) {
		return before
	}
	return line
}
