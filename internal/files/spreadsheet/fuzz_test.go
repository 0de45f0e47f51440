package spreadsheet_test

import (
	"bytes"
	"strings"
	"testing"
	"unicode/utf8"

	"provisioner/internal/files/spreadsheet"
	"provisioner/internal/testing/testbed"
)

// FuzzText requires that any bytes give rows of UTF-8, in the order of their lines.
func FuzzText(f *testing.F) {
	for _, seed := range []string{"a,b\r\n1,\"2\n3\"\r\n", "sep=;\na;=\"01\"\n", "\xff\xfe" + strings.Repeat("a\x00\t\x00", 9), "Gr\xfcn|'x\r\x1a"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		for _, asCSV := range []bool{false, true} {
			text, err := spreadsheet.Text(spreadsheet.Buffer(bytes.NewReader(content)), "", nil)
			if err != nil {
				return
			}
			rows := spreadsheet.Lines(text)
			if asCSV {
				start, _ := spreadsheet.Start(text)
				separator, _ := spreadsheet.Separator(start, func([]string) bool { return true })
				rows = spreadsheet.CSV(text, separator)
			}
			last := 0
			for row, err := range rows {
				if err == nil && (row.Line <= last || len(row.Cells) == 0 || !utf8.ValidString(strings.Join(row.Cells, ","))) {
					t.Errorf("after line %d comes %+v", last, row)
				}
				last = row.Line
			}
		}
	})
}

// FuzzXLSX changes a workbook's XML, which the zip's checksums would keep a fuzzer from. Rows must not be empty.
func FuzzXLSX(f *testing.F) {
	f.Add(`<row r="1"><c r="A1" t="s"><v>0</v></c><c r="C1"><v>1.5E+20</v></c></row><row hidden="1"><c t="inlineStr"><is><t>b</t></is></c></row>`, `<si><t>a</t></si>`)
	f.Fuzz(func(t *testing.T, rows, sharedStrings string) {
		sheets, _ := spreadsheet.XLSX(bytes.NewReader(testbed.Workbook(rows, sharedStrings)))
		for _, sheet := range sheets {
			for row, err := range sheet.Rows {
				if err == nil && row.Cell(len(row.Cells)-1) == "" {
					t.Errorf("the row %+v ends in an empty cell", row)
				}
			}
		}
	})
}
