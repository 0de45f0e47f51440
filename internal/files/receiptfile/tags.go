package receiptfile

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

// ReadTags reads a list of tag ids: one a line, or the column tag_id or uid of a table. It
// also returns the line of each.
func ReadTags(file io.Reader) (ids []string, lines []int, err error) {
	rows, err := tagRows(spreadsheet.Buffer(file))
	if err != nil {
		return nil, nil, err
	}
	column := -1
	for row, err := range rows {
		filled := slices.DeleteFunc(slices.Clone(row.Cells), func(cell string) bool { return strings.TrimSpace(cell) == "" })
		id := strings.TrimSpace(row.Cell(max(column, 0)))
		switch heading := bestColumn(row, "tagid", "taguid", "uid", "tag"); {
		case err != nil:
			return nil, nil, fmt.Errorf("line %d: %w", row.Line, err)
		case len(filled) == 0 || strings.HasPrefix(filled[0], "#"):
		case heading >= 0 && column < 0 && slices.ContainsFunc(ids, hexUID.MatchString):
			return nil, nil, fmt.Errorf("line %d is a header, and ids stand above it: move it to the top", row.Line)
		case heading >= 0 && column < 0:
			column, ids, lines = heading, nil, nil // those were titles
		case heading >= 0:
			column = heading
		case column < 0 && len(filled) > 1:
			return nil, nil, fmt.Errorf("line %d has several cells, and no column is called tag_id or uid: add a header", row.Line)
		case slices.Contains(row.Numeric, max(column, 0)) || scientific.MatchString(id):
			return nil, nil, fmt.Errorf("line %d: a spreadsheet took the id for a number, and may have changed it: format the column as text, and fill it again", row.Line)
		default:
			ids, lines = append(ids, id), append(lines, row.Line)
		}
	}
	if len(ids) == 0 {
		return nil, nil, errors.New("it names no tag: give one id a line, or a column called tag_id")
	}
	return ids, lines, nil
}

var hexUID = regexp.MustCompile(`^(?:0x)?(?:[[:xdigit:]]{2}[: -]?){4,}$`)

func tagRows(file *bufio.Reader) (spreadsheet.Rows, error) {
	if start, _ := spreadsheet.Start(file); spreadsheet.IsZip(start) {
		sheets, err := spreadsheet.XLSX(file)
		if err != nil || len(sheets) != 1 {
			return nil, cmp.Or(err, errors.New("a workbook of tags must have one sheet"))
		}
		return sheets[0].Rows, nil
	}
	decoded, err := spreadsheet.Text(file, "", nil)
	if err != nil {
		return nil, err
	}
	text := spreadsheet.Buffer(decoded)
	start, err := spreadsheet.Start(text)
	separator, _ := spreadsheet.Separator(start, func(cells []string) bool {
		return bestColumn(spreadsheet.Row{Cells: cells}, "tagid", "taguid", "uid", "tag") >= 0
	})
	return spreadsheet.CSV(text, separator), err
}
