package spreadsheet

import (
	"regexp"
	"strconv"
	"strings"
)

// sharedStrings is the table of texts that cells refer to by number.
type sharedStrings struct {
	text strings.Builder
	ends []uint32
}

// read fails if the table would take more than room bytes.
func (s *sharedStrings) read(a *archive, part string, room int) error {
	for e, err := range a.elements(part) {
		switch {
		case err != nil:
			return err
		case s.text.Len()+4*len(s.ends) > room:
			return errBloated
		case isShownText(e):
			s.text.WriteString(unescape(string(e.text)))
		case e.closes("si"):
			s.ends = append(s.ends, uint32(s.text.Len()))
		}
	}
	return nil
}

func (s *sharedStrings) at(number string) (string, error) {
	i, err := strconv.Atoi(strings.TrimSpace(number))
	if err != nil || i < 0 || i >= len(s.ends) {
		return "", errNotXLSX
	}
	var start uint32
	if i > 0 {
		start = s.ends[i-1]
	}
	return s.text.String()[start:s.ends[i]], nil
}

// isShownText reports whether e ends a piece of a string, and not of its phonetic reading.
func isShownText(e element) bool { return e.closes("t") && e.parent != "rPh" }

var escapedCharacter = regexp.MustCompile(`_x[[:xdigit:]]{4}_`)

// unescape decodes the form in which a workbook has characters that XML lacks.
func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return escapedCharacter.ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16) // the pattern has checked it
		return string(rune(code))
	})
}
