package keyfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

var (
	// filler matches the words in a heading that don't say which key is meant.
	filler = regexp.MustCompile(`keys?|value|hex|aes(128)?|cmac|ecb|[3t]des|\d+(bit|byte|digit)s?`)
	// ofAnotherKey matches the stem of a check value that is for no key in the file.
	ofAnotherKey = regexp.MustCompile(`transport|kek|wrap|master|^(tk|[zlt]mk)$`)
)

// stemOf reduces the headings of a key and of its check value to the same text.
// It gives "0" for k0, key_0, k0_kcv and KCV0, and "app" for app_key and app_kcv.
func stemOf(c column) string {
	stem := filler.ReplaceAllString(checkWords.ReplaceAllString(spreadsheet.Name(c.path()), ""), "")
	if slotName.MatchString(stem) {
		return stem[1:]
	}
	return stem
}

// pairChecks returns, for each of keys, the columns that hold its check values.
// It gives a note for a column of check values whose key it can't tell.
func (ch *chooser) pairChecks(line int, columns []column, keys []int) [][]int {
	paired := make([][]int, len(keys))
	checks := where(columns, func(c column) bool { return c.says.check })
	if !ch.opts.verifiesCheckValues() || checks == nil {
		return paired
	} else if len(checks) > 2*maxColumns {
		ch.report.noteOnce(unpairedChecks, line, "the record has hundreds of check values, and they are not verified: put each in a record with its key")
		return paired
	}
	checks = slices.DeleteFunc(checks, func(i int) bool { return slices.Contains(keys, i) })

	// A check value may belong to a column of keys that is not being read.
	owners := slices.Concat(keys, keyColumns(columns))
	slices.Sort(owners)
	owners = slices.Compact(owners)
	byStem := map[string][]int{}
	for _, i := range owners {
		stem := stemOf(columns[i])
		byStem[stem] = append(byStem[stem], i)
	}
	// Headings such as kcv1 and kcv2 may count from 1 where the keys count from 0,
	// or the keys may have names. The columns' order then pairs them.
	byOrder := len(checks) == len(owners) &&
		!slices.ContainsFunc(checks, func(i int) bool { return strings.Trim(stemOf(columns[i]), "0123456789") != "" }) &&
		slices.ContainsFunc(checks, func(i int) bool { return len(byStem[stemOf(columns[i])]) != 1 })

	for n, check := range checks {
		owner, stem := -1, stemOf(columns[check])
		beside := slices.DeleteFunc(slices.Clone(owners), func(i int) bool { return columns[i].parent != columns[check].parent })
		switch {
		case byOrder:
			owner = owners[n]
		case len(byStem[stem]) == 1:
			owner = byStem[stem][0]
		case ofAnotherKey.MatchString(stem):
		case len(owners) == 1 && (len(checks) == 1 || stem == ""):
			owner = owners[0]
		case len(beside) == 1 && stemOf(column{name: columns[check].name}) == "":
			owner = beside[0]
		}
		if at := slices.Index(keys, owner); at >= 0 {
			paired[at] = append(paired[at], check)
		} else if owner < 0 && (len(keys) == 0 || columns[keys[0]].keyLike()) {
			ch.report.noteOnce(unpairedChecks, line, fmt.Sprintf("the check values in %q are not verified, because it is unclear which keys they are for: "+
				"put them beside their keys, under the keys' name with _kcv added", safeLabel(columns[check].path())))
		}
	}
	return paired
}
