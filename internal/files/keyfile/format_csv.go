package keyfile

import (
	"bytes"
	"regexp"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

var cHeader = regexp.MustCompile(`(?m)^#define\s+\w+\s`)

// isCSV reports whether more of a text's first lines make sense as rows of a table
// than as one value each.
func isCSV(in *content, o *Options) bool {
	whole := 0
	for row, err := range keyLines(spreadsheet.Buffer(bytes.NewReader(in.head()))) {
		_, isKey := parseKey(o.Width, row.Cell(0))
		if err == nil && (isKey || !strings.ContainsAny(row.Cell(0), ",\t") && otherKindOf(o.Width, row.Cell(0)) != "") {
			whole++
		}
	}
	return in.tableLines > whole && !cHeader.Match(in.head())
}

func readCSV(in *content, r *intake) error {
	return readTable(r.part, spreadsheet.CSV(in.reader, in.separator), false)
}

func readTSV(in *content, r *intake) error {
	return readTable(r.part, spreadsheet.CSV(in.reader, '\t'), false)
}
