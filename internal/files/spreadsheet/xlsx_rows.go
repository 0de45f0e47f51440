package spreadsheet

import (
	"slices"
	"strconv"

	"github.com/xuri/excelize/v2"
)

// maxRowText is the most bytes of text in a row.
const maxRowText = 4 * MaxLine

// rows yields the rows of a sheet, and lists in hidden those that are.
func (b *workbook) rows(part string, hidden *[]int32) Rows {
	return func(yield func(Row, error) bool) {
		if !b.archive.has(part) {
			yield(Row{}, errNotXLSX)
			return
		}
		*hidden = nil
		defer func() { slices.Sort(*hidden) }()
		s := sheetReader{book: b}
		for e, err := range b.archive.elements(part) {
			if err == nil {
				err = s.take(e)
			}
			if err != nil {
				yield(Row{}, explain(err))
				return
			}
			if e.opens("chartsheet") || e.opens("dialogsheet") || e.opens("macrosheet") {
				return
			}
			if !e.closes("row") || e.parent != "sheetData" || len(s.row.Cells) == 0 {
				continue
			}
			if s.hidden {
				*hidden = append(*hidden, int32(s.row.Line))
			}
			if !yield(s.row, nil) {
				return
			}
		}
	}
}

// sheetReader puts a row together from its elements.
type sheetReader struct {
	book    *workbook
	row     Row
	hidden  bool
	rowText int

	// These describe the present cell.
	column        int // from 1
	kind, style   string
	value, inline string
}

func (s *sheetReader) take(e element) error {
	switch {
	case e.opens("row") && e.parent == "sheetData":
		return s.beginRow(e)
	case e.opens("c") && e.parent == "row":
		return s.beginCell(e)
	case e.closes("v"):
		s.value = string(e.text)
	case isShownText(e):
		s.inline += unescape(string(e.text))
		if len(s.inline) > maxRowText {
			return errBloated
		}
	case e.closes("c") && e.parent == "row":
		return s.endCell()
	}
	return nil
}

func (s *sheetReader) beginRow(e element) (err error) {
	line := s.row.Line + 1
	if number := e.attr("r"); number != "" && number != "0" {
		line, err = strconv.Atoi(number)
	}
	if err != nil || line < 1 || line > excelize.TotalRows {
		return errNotXLSX
	}
	*s = sheetReader{book: s.book, row: Row{Line: line}, hidden: e.flag("hidden")}
	return nil
}

func (s *sheetReader) beginCell(e element) (err error) {
	s.column++
	s.kind, s.style, s.value, s.inline = e.attr("t"), e.attr("s"), "", ""
	if name := e.attr("r"); name != "" {
		s.column, _, err = excelize.CellNameToCoordinates(name)
	}
	if err != nil || s.column < 1 || s.column > excelize.MaxColumns {
		return errNotXLSX
	}
	return nil
}

// endCell adds a cell to the row, unless it is empty.
func (s *sheetReader) endCell() (err error) {
	text := s.value
	if s.kind == "s" && text != "" {
		text, err = s.book.strings.at(text)
	} else if s.kind == "inlineStr" && s.inline != "" {
		text = s.inline
	}
	s.rowText += len(text)
	s.book.cellRoom -= len(text)
	text = Clean(text)
	if err != nil {
		return err
	}
	if (s.kind == "" || s.kind == "n") && storedNumber.MatchString(text) {
		var doubtful bool
		text, doubtful = readNumber(text, s.book.formats.show(text, s.style))
		if doubtful && !slices.Contains(s.row.Numeric, s.column-1) {
			s.row.Numeric = append(s.row.Numeric, s.column-1)
		}
		s.rowText += len(text)
	}
	if text != "" {
		missing := max(s.column-len(s.row.Cells), 0)
		s.book.cellRoom -= missing
		s.row.Cells = append(s.row.Cells, make([]string, missing)...)
		s.row.Cells[s.column-1] = text
	}
	if s.rowText > maxRowText || s.book.cellRoom < 0 {
		return errBloated
	}
	return nil
}
