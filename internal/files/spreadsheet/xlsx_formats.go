package spreadsheet

import (
	"errors"
	"strconv"

	"github.com/xuri/excelize/v2"
)

// Excel itself allows about 65,000 styles and 250 number formats.
const (
	maxStyles  = 1 << 20
	maxFormats = 4096
	// firstCustomFormat is the first id that has no built-in meaning.
	firstCustomFormat = 164
)

// numberFormats shows numbers as a workbook's styles do. It has excelize format
// them, in the one cell of a workbook of its own.
type numberFormats struct {
	date1904 bool
	ofStyle  []int          // the id of each style's format
	codes    map[int]string // by id

	scratch *excelize.File
	styles  map[int]int // in scratch, by the format's id
}

func (n *numberFormats) read(a *archive, part string) error {
	n.codes, n.styles = map[int]string{}, map[int]int{}
	for e, err := range a.elements(part) {
		id, _ := strconv.Atoi(e.attr("numFmtId")) // without one it is 0, General
		switch {
		case err != nil:
			return err
		case len(n.ofStyle) > maxStyles, len(n.codes) > maxFormats, len(e.attr("formatCode")) > maxName:
			return errBloated
		case e.opens("numFmt") && e.parent == "numFmts":
			n.codes[id] = e.attr("formatCode")
		case e.opens("xf") && e.parent == "cellXfs":
			n.ofStyle = append(n.ofStyle, id)
		}
	}
	return nil
}

// show returns a stored number as a cell of a style shows it, or "" if it can't tell.
func (n *numberFormats) show(stored, style string) (shown string) {
	id := 0
	if i, err := strconv.Atoi(style); err == nil && i > 0 && i < len(n.ofStyle) {
		id = n.ofStyle[i]
	}
	if n.codes[id] == "" && (id < 0 || id >= firstCustomFormat) {
		id = 0
	}
	if id == 0 && n.codes[id] == "" && shortInteger.MatchString(stored) {
		return stored
	}
	defer func() { _ = recover() }() // a malformed format must not crash the program
	const sheet, cell = "Sheet1", "A1"
	own, err := n.styleFor(id)
	if errors.Join(err, n.scratch.SetCellDefault(sheet, cell, stored), n.scratch.SetCellStyle(sheet, cell, cell, own)) != nil {
		return ""
	}
	shown, _ = n.scratch.GetCellValue(sheet, cell) // "" on an error
	return Clean(shown)
}

func (n *numberFormats) styleFor(id int) (style int, err error) {
	if n.scratch == nil {
		n.scratch = excelize.NewFile()
		if err := n.scratch.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &n.date1904}); err != nil {
			return 0, err
		}
	}
	style, known := n.styles[id]
	if known {
		return style, nil
	}
	format := excelize.Style{NumFmt: id}
	if code := n.codes[id]; code != "" {
		format = excelize.Style{CustomNumFmt: &code}
	}
	style, err = n.scratch.NewStyle(&format)
	n.styles[id] = style
	return style, err
}
