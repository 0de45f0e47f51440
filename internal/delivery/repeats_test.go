package delivery_test

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"provisioner/vetting"
)

func TestARemedyNamesTheFlagForAColumnThatRepeats(t *testing.T) {
	reversed := func(key string) string {
		b, _ := hex.DecodeString(key)
		slices.Reverse(b)
		return hex.EncodeToString(b)
	}
	for name, c := range map[string]struct {
		second func(keys table, row int) string
		hint   string
	}{
		"shared":   {func(keys table, _ int) string { return keys[0][2] }, `--shared-column "k1"`},
		"copied":   {func(keys table, row int) string { return keys[row][1] }, `"k1" is meant to be a copy`},
		"reversed": {func(keys table, row int) string { return reversed(keys[row][1]) }, `"k1" is meant to be a copy`},
		"slipped":  {func(keys table, row int) string { return keys[(row+1)%len(keys)][1] }, ""},
	} {
		keys := soundTable(3, 6, 2)
		for row := range keys {
			keys[row][2] = c.second(keys, row)
		}
		r := judge(t, withoutSearches(vetting.AES()), keys.csv())
		if len(r.Findings) != 1 || !strings.Contains(r.Findings[0].Remedy, c.hint) || c.hint == "" && strings.Contains(r.Findings[0].Remedy, "--") {
			t.Errorf("%s: %v", name, r.Findings)
		}
	}
}
