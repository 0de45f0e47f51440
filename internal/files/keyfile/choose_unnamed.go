package keyfile

import (
	"regexp"
	"slices"

	"provisioner/internal/files/spreadsheet"
)

// Check values and passwords may stand under a heading that doesn't say so, or under none.

var shortHex = regexp.MustCompile(`^(0[xX])?([[:xdigit:]]{2}[ :-]?){2,12}$`)

// findChecksByValue adds to checks the columns that hold check values under another
// heading than kcv, or under none. They are known by fitting the keys of some rows.
func (ch *chooser) findChecksByValue(columns []column, keys []int, checks [][]int, rows []spreadsheet.Row) {
	const mostRows, mostColumns = 16, 32
	if !ch.opts.verifiesCheckValues() || len(rows) == 0 {
		return
	}
	rows = rows[:min(len(rows), mostRows)]
	candidates := where(columns, func(c column) bool {
		return !c.says.check && !c.keyLike() && !c.namesKey() && (c.says.checksum || len(rows) > 1 || c.name == "")
	})
	for _, i := range candidates[:min(len(candidates), mostColumns)] {
		for n, key := range keys[:min(len(keys), mostColumns)] {
			if !columns[i].says.check && ch.fitsAsChecks(rows, key, i) {
				checks[n] = append(checks[n], i)
				columns[i].says.check, columns[i].says.other = true, true
			}
		}
	}
}

// fitsAsChecks reports whether a column fits the keys by one method in more bits than chance explains.
func (ch *chooser) fitsAsChecks(rows []spreadsheet.Row, key, check int) bool {
	var trial checkColumn
	digits := 0
	for _, row := range rows {
		value := row.Cell(check)
		if k, ok := parseKey(ch.opts.Width, row.Cell(key)); ok && shortHex.MatchString(value) && trial.compare(k, value).fits != 0 {
			digits += len(bare(value))
		}
	}
	fits := slices.Max(trial.fits[:])
	return digits >= 6 && (fits > 1 || 2*fits >= len(rows))
}

// leaveUnnamed records a column without a heading if most of its values are short
// hex. With two to four bytes, and letters among the digits, they are hardly ids.
func (ch *chooser) leaveUnnamed(line int, name string, column int, rows []spreadsheet.Row) {
	short, why := 0, unnamedNumbers
	for _, row := range rows {
		if value := row.Cell(column); shortHex.MatchString(value) && !timestamp.MatchString(value) {
			short++
			if digits := bare(value); len(digits) <= 8 && !isDecimal(digits) {
				why = unnamedShortHex
			}
		}
	}
	if 2*short > len(rows) {
		ch.remember(unreadColumn{line, name, why})
	}
}

func isDecimal(digits string) bool {
	return !slices.ContainsFunc([]byte(digits), func(c byte) bool { return c < '0' || c > '9' })
}

// leavePasswords records the columns of secrets in a table without keys, such as one sheet of several.
func (ch *chooser) leavePasswords(sample []spreadsheet.Row) {
	const mostTitles = 5
	for n, header := range sample[:min(len(sample)-1, mostTitles)] {
		for i, heading := range header.Cells {
			if ch.meanings.of(heading).password && isFilled(sample[n+1].Cell(i)) && ch.opts.Purpose != ToBlock {
				ch.remember(unreadColumn{header.Line, heading, passwords})
			}
		}
	}
}
