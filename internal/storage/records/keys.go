package records

import (
	"fmt"
	"strconv"
)

// Ordinal writes a number as a record's key, padded with zeros so that keys sort
// in numeric order.
func Ordinal(n int) string { return fmt.Sprintf("%012d", n) }

// ParseOrdinal undoes [Ordinal].
func ParseOrdinal(key string) (int, bool) {
	n, err := strconv.Atoi(key)
	return n, err == nil && n >= 0 && key == Ordinal(n)
}

// Range selects the records whose keys sort strictly between two bounds.
type Range struct{ After, Before string }

// End sorts after every key.
const End = "\xff"

// All selects a whole collection.
var All = Range{"", End}

// Under selects the keys that start with prefix and a slash. In ASCII, "0" is the
// character after "/".
func Under(prefix string) Range { return Range{After: prefix + "/", Before: prefix + "0"} }
