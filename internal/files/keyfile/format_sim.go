package keyfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"provisioner/internal/files/spreadsheet"
	"provisioner/internal/safetext"
)

// A SIM vendor's output file has a header of "name : value" lines. Then a line such as
// "var_Out: ICCID/IMSI/KI" names the columns, and a row follows for each card.

var (
	varOut        = regexp.MustCompile(`(?im)^[ \t]*var_?out[ \t]*[:=](.*)`)
	simHeaderLine = regexp.MustCompile(`^\pL[\pL_ ]*:`)
)

func isSIMOutput(in *content, _ *Options) bool { return varOut.Match(in.head()) }

// simReader is the state of one such file.
type simReader struct {
	*part
	inRows        bool
	stated, cards int // by the header's Quantity, and by count
}

func readSIMOutput(in *content, r *intake) error {
	s := &simReader{part: r.part}
	err := readTable(r.part, func(yield func(spreadsheet.Row, error) bool) {
		for line, err := range spreadsheet.Lines(in.reader) {
			if err != nil {
				yield(line, err)
				return
			}
			if row, empty := spreadsheet.NewRow(line.Line, s.cellsOf(line.Line, line.Cells[0])); !empty && !yield(row, nil) {
				return
			}
		}
	}, false)
	switch {
	case err == nil && !s.inRows:
		return errors.New("the file has no var_Out line to name its columns: leave out --input-format")
	case s.stated > 0 && s.stated != s.cards && len(s.collector.keys()) > 0:
		s.report.note(unreadable, 0, fmt.Sprintf("the header's quantity is %s, and the file has %s: ask the supplier whether it is whole",
			safetext.Count(s.stated), safetext.Plural(s.cards, "row")))
	}
	return err
}

// cellsOf returns the cells of the var_Out line or of a card's row, and nil for any other line.
func (s *simReader) cellsOf(line int, text string) []string {
	if m := varOut.FindStringSubmatch(text); m != nil {
		s.inRows = true
		if strings.Contains(m[1], "/") {
			return strings.Split(m[1], "/")
		}
		return strings.FieldsFunc(m[1], isSIMSeparator)
	}
	if s.inRows && !strings.HasPrefix(text, "*") && !simHeaderLine.MatchString(text) {
		s.cards++
		return strings.FieldsFunc(text, isSIMSeparator)
	}
	name, value, _ := strings.Cut(text, ":")
	name, value = spreadsheet.Name(name), strings.TrimSpace(value)
	switch {
	case nearKey(s.opts.Width, text) && s.inRows:
		s.report.problem(line, "the line has something like a key, and is no card's row: repair it")
	case anyKey(s.opts, strings.Fields(value)):
		s.report.note(mayHoldKeys, line, "the header has something like a key, which is not vetted: ask the supplier what it is")
	case name == "quantity":
		n, _ := strconv.Atoi(value)
		s.stated += n
	case strings.HasPrefix(name, "transportkey") && !negative.MatchString(strings.TrimLeft(spreadsheet.Name(value), "0")) && len(s.opts.Columns) == 0:
		s.report.note(mayBeWrapped, line, "the header names a transport key, so the keys may be encrypted under it, and they are read as they stand: "+
			"ask the supplier, and if they are in the clear name them with --column")
	}
	return nil
}

func isSIMSeparator(r rune) bool { return strings.ContainsRune(" \t,;", r) }
