package keyfile

import (
	"fmt"
	"regexp"
	"slices"

	"provisioner/internal/files/spreadsheet"
)

// tagIDNames are those of a column of tag ids, best first. A serial number is not
// among them: it is often printed on the tag, and not what a reader sees.
var tagIDNames = []*regexp.Regexp{
	regexp.MustCompile(`^tagid$`),
	regexp.MustCompile(`^(tag|card|chip)?uid$`),
	regexp.MustCompile(`^((card|chip)?id|tag|tid|epc)$`),
}

// tagIDColumn returns the column with the tags' ids. If there is none, or several
// are as likely, it reports that and returns -1.
func (ch *chooser) tagIDColumn(line int, columns []column, keys []int) int {
	patterns := tagIDNames
	if ch.opts.TagColumn != "" {
		patterns = []*regexp.Regexp{regexp.MustCompile("^" + regexp.QuoteMeta(spreadsheet.Name(ch.opts.TagColumn)) + "$")}
	}
	for _, pattern := range patterns {
		found := where(columns, func(c column) bool { return pattern.MatchString(spreadsheet.Name(c.name)) })
		found = slices.DeleteFunc(found, func(i int) bool { return slices.Contains(keys, i) })
		if len(found) == 1 {
			return found[0]
		} else if len(found) > 1 {
			ch.report.problemOnce(line, fmt.Sprintf("%d columns could have the tags' ids: name one with --tag-column", len(found)))
			return -1
		}
	}
	if len(keys) > 0 {
		ch.report.problemOnce(line, "the column with the tags' ids was not found: call it tag_id or uid, or give its heading with --tag-column")
	}
	return -1
}
