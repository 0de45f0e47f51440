package spreadsheet

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

// readAll gives each row of a workbook to use.
func readAll(file []byte, use func(Row)) error {
	sheets, err := XLSX(bytes.NewReader(file))
	for _, sheet := range sheets {
		for row, err := range sheet.Rows {
			if err != nil {
				return err
			}
			use(row)
		}
	}
	return err
}

func TestCellsAsWritersStoreThem(t *testing.T) {
	var got []string
	testbed.Must(t, readAll(testbed.Workbook(
		`<row><c t="s"><v>1</v></c><c/><c t="inlineStr"><is><r><t>a</t></r><r><t>_x0062_</t></r></is></c></row><row/>`+
			`<row r="7"><c r="B7" t="str"><f>A1</f><v>12345678</v></c><c><v>12345678</v></c><c t="s"><v>0</v></c></row>`,
		`<si><t> </t></si><si><r><t>x</t></r><r><t>y</t></r><rPh><t>z</t></rPh></si>`,
	), func(r Row) { got = append(got, fmt.Sprintf("%d %q %d", r.Line, r.Cells, r.Numeric)) }))
	if want := `[1 ["xy" "" "ab"] [] 7 ["" "12345678" "12345678"] [2]]`; fmt.Sprint(got) != want {
		t.Errorf("got %s", got)
	}
}

func TestEmptyCellsCostNothing(t *testing.T) {
	file, cells := testbed.PaddedWorkbook(2000), 0
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	testbed.Must(t, readAll(file, func(r Row) { cells += len(r.Cells) }))
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; cells != 2000 || allocated > 16<<20 {
		t.Errorf("%d cells took %d MiB", cells, allocated>>20)
	}
}

func TestBadWorkbooks(t *testing.T) {
	text := "<si><t>" + strings.Repeat("x", 100_000) + "</t></si>"
	for name, c := range map[string]struct {
		rows, strings string
		want          error
	}{
		"broken XML":       {"<row><c></row>", "", errNotXLSX},
		"a missing string": {`<row><c t="s"><v>1</v></c></row>`, text, errNotXLSX},
		"beyond the grid":  {`<row r="1048577"/>`, "", errNotXLSX},
		"many strings":     {"", strings.Repeat(text, 400), errBloated},
		"a long row":       {"<row>" + strings.Repeat(`<c t="s"><v>0</v></c>`, 3) + "</row>", text, errBloated},
		"a repeated text":  {strings.Repeat(`<row><c t="s"><v>0</v></c></row>`, 6000), text, errBloated},
		"a long tag":       {"<row " + strings.Repeat(`a="" `, 400_000) + "/>", "", errBloated},
		"deep nesting":     {strings.Repeat("<a>", 100), "", errBloated},
	} {
		if err := readAll(testbed.Workbook(c.rows, c.strings), func(Row) {}); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
