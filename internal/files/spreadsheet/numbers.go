package spreadsheet

import (
	"regexp"
	"strings"
)

// A workbook stores a number and, apart from it, a format. The id 04123456 may be
// stored as 4123456 with a format of eight digits, and 04:12:30 as a fraction of
// a day. A person sees the formatted text, so that is what they meant.

var (
	storedNumber = regexp.MustCompile(`^-?\d+(\.\d+)?([eE][-+]?\d+)?$`)
	// shortInteger is too short to be an id that was rounded, or a key.
	shortInteger = regexp.MustCompile(`^-?\d{1,7}$`)
	// idFormat matches what a format makes of an id: padding, a prefix, separators.
	idFormat = regexp.MustCompile(`^[[:alnum:]][[:alnum:]:_/ -]*$`)
	// amountFormat matches what it makes of a quantity, such as 1,234.00 or 1.2E+07.
	amountFormat = regexp.MustCompile(`^[^[:alnum:]]*[\d,.]+([eE][-+]\d+)?[^[:alnum:]]*$`)
)

// exactDigits is how many digits of a number a spreadsheet keeps.
const exactDigits = 15

// readNumber returns the text that a number shows as where that says more, and
// otherwise the number as it is stored. It is doubtful if it may not be what was typed.
func readNumber(stored, shown string) (text string, doubtful bool) {
	switch {
	case shown != stored && len(stored) <= exactDigits && idFormat.MatchString(shown) && significant(shown) == strings.TrimLeft(stored, "0"):
		return shown, false
	case shown != "" && !amountFormat.MatchString(shown):
		return shown, true // a date or a time, which the spreadsheet has parsed and written anew
	}
	return stored, !shortInteger.MatchString(stored)
}

// significant returns the digits of a text, without leading zeros.
func significant(text string) string {
	digits := strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, text)
	return strings.TrimLeft(digits, "0")
}
