package keyfile

import (
	"bufio"
	"errors"
	"regexp"
	"strings"

	"provisioner/internal/files/spreadsheet"
	"provisioner/perm"
)

// anyText makes lines the format of a text that matches no other, so that each
// line gets a diagnosis of its own.
func anyText(*content, *Options) bool { return true }

func readLines(in *content, r *intake) error { return readTable(r.part, keyLines(in.reader), false) }

// keyLines reads one key a line, as a table of one column. It drops comments,
// and joins the lines of a C array.
func keyLines(text *bufio.Reader) spreadsheet.Rows {
	return func(yield func(spreadsheet.Row, error) bool) {
		var open spreadsheet.Row // an array that isn't closed yet
		outer := false           // inside an array of arrays
		var comments blockComments
		for row, err := range spreadsheet.Lines(text) {
			if err != nil {
				yield(row, err)
				return
			}
			line := spreadsheet.Clean(withoutComment(comments.strip(row)))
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
				open = spreadsheet.Row{}
			}
			row.Cells[0] = line
			switch {
			case opens && !closes:
				open = row
			case outer && strings.TrimSuffix(line, ";") == "}":
				outer = false
			case line != "" && !yield(row, nil):
				return
			}
		}
		if open.Cells != nil && !yield(open, nil) {
			return
		}
		if comments.openSince > 0 {
			yield(spreadsheet.Row{Line: comments.openSince}, errOpenComment)
		}
	}
}

var errOpenComment = errors.New("a /* comment is not closed, and hides what follows: close or remove it")

// blockComments drops C's /* … */ comments from the lines of a text.
type blockComments struct {
	openSince int // the line on which the present comment began, or 0
}

func (c *blockComments) strip(row spreadsheet.Row) string {
	var kept strings.Builder
	for rest := row.Cells[0]; ; {
		if c.openSince > 0 {
			_, after, closed := strings.Cut(rest, "*/")
			if !closed {
				return strings.TrimSpace(kept.String())
			}
			rest, c.openSince = after, 0
		}
		before, after, opens := strings.Cut(rest, "/*")
		if !opens && kept.Len() == 0 {
			return strings.TrimSpace(rest)
		}
		if !opens || strings.Contains(before, "//") || strings.Contains(before, "#") && !strings.HasPrefix(before, "#define") {
			return strings.TrimSpace(kept.String() + rest)
		}
		kept.WriteString(before + " ")
		rest, c.openSince = after, row.Line
	}
}

var (
	// define matches a C macro. It starts with # like a comment, but may be a key.
	define = regexp.MustCompile(`^#\s*define\s+\w+\s+(.*)`)
	// address matches the arrays of up to 8 bytes that stand beside the keys in a
	// LoRaWAN device's source code.
	address = regexp.MustCompile(`(?i)^(#\s*define|(\w+\s+)*\w+)\s+\w*(EUI|ADDR|ADDRESS)(\s*\[\w*\][\w\s]*=)?\s*\{[^,{}]*(,[^,{}]*){0,7}\}\s*;?\s*(//.*)?$`)
)

func withoutComment(line string) string {
	line = strings.TrimSuffix(line, `\`)
	if strings.Contains(line, "{") && address.MatchString(line) {
		return ""
	}
	if strings.HasPrefix(line, "#") {
		if m := define.FindStringSubmatch(line); m != nil && (strings.HasPrefix(m[1], "{") || nearKey(perm.Bits128, m[1])) {
			line = m[1]
		} else if spreadsheetError.MatchString(line) {
			return line
		}
	}
	line, _, _ = strings.Cut(line, "#")
	if !strings.Contains(line, "//") {
		return line
	}
	if strings.HasPrefix(line, "//") && !base64Key.MatchString(strings.Fields(line)[0]) {
		return ""
	}
	for _, at := range slashes.FindAllStringIndex(line, -1) {
		if line[at[0]:at[1]] == "//" {
			return line[:at[0]]
		}
	}
	return line
}

// slashes matches the start of a comment, and what has two slashes without being one: a URL, or base64.
var slashes = regexp.MustCompile(`[a-z]://|[\w+/-]{21}[AQgw]==|//`)
