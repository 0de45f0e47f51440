package keyfile

import (
	"fmt"
	"regexp"
	"slices"

	"provisioner/internal/files/spreadsheet"
)

// A key under a transport key looks like any other. A column that is called
// encrypted is refused: see [wrappedNames]. These weaker signs get a note.
var (
	// encName may mean "encrypted" or "for encryption". Beside a MAC key it is the latter.
	encName = regexp.MustCompile(`^enc.*key|key.*enc$`)
	macName = regexp.MustCompile(`mac.*key|key.*mac|^mac$`)
	// wrappingField matches the fields that name a transport key, or say that there is one.
	wrappingField = regexp.MustCompile(`^(kek|tk|zmk|transportkey|wrappingkey)(id|label|name|index|ref|version|kcv)$|^(is)?(encrypted|wrapped)$`)
	negative      = regexp.MustCompile(`^(|0|n|no|false|none|na|null|clear|plain)$`)
)

// noteIfWrapped says so if a row suggests that its keys are under a transport key.
// Check values settle the question, so keys that have them get no note.
func (ch *chooser) noteIfWrapped(line int, columns []column, keys []int, checks [][]int, value func(column int) string) {
	if len(keys) == 0 || len(checks[0]) > 0 || len(ch.opts.Columns) > 0 {
		return
	}
	name := func(i int) string { return spreadsheet.Name(columns[i].name) }
	hasMACKey := slices.ContainsFunc(keys, func(i int) bool { return macName.MatchString(name(i)) })
	for i, c := range columns {
		_, isKey := slices.BinarySearch(keys, i)
		if isKey && !hasMACKey && encName.MatchString(name(i)) ||
			!isKey && wrappingField.MatchString(name(i)) && !negative.MatchString(spreadsheet.Name(value(i))) {
			ch.report.noteOnce(mayBeWrapped, line, fmt.Sprintf("%q suggests that the keys are encrypted under a transport key, and they are read as they stand: "+
				"ask the supplier before you use them", safeLabel(c.name)))
		}
	}
}
