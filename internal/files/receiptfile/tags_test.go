package receiptfile

import (
	"fmt"
	"strings"
	"testing"
)

func TestListsOfTags(t *testing.T) {
	for file, want := range map[string]string{
		"04A20F1A\r\n\r\n# spare\r\n 04:B2:0F:1A\r\n":    "[04A20F1A 04:B2:0F:1A] [1 4]",
		"Reel 7\n\nserial;UID\n1;04A20F1A\nserial;UID\n": "[04A20F1A] [4]",
		"04A20F1A\nuid\n04B20F1A\n":                      "ids stand above it",
		"1,04A20F1A\n":                                   "add a header",
		"uid\n4.2E+13\n":                                 "for a number",
		"tag_id\n":                                       "names no tag",
	} {
		ids, lines, err := ReadTags(strings.NewReader(file))
		if got := fmt.Sprint(ids, lines, err); !strings.Contains(got, want) {
			t.Errorf("%q gives %s", file, got)
		}
	}
}
