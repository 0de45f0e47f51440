package archive

import (
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
)

// A series' name is a count, so that names sort by age, and then random letters.
const (
	countDigits, nameLetters = 6, 8
	// letters is the alphabet of a name's second part, in the order in which it sorts.
	letters = "234567abcdefghijklmnopqrstuvwxyz"
)

// nextCount returns the first part of a name that sorts after earlier, which may be empty.
func nextCount(earlier string) string {
	count, _ := strconv.Atoi(earlier[:min(len(earlier), countDigits)]) // none counts as 0
	return fmt.Sprintf("%0*d", countDigits, count+1)
}

// newName returns a name for the series that follows earlier.
func newName(earlier string) string {
	return nextCount(earlier) + strings.ToLower(rand.Text()[:nameLetters])
}

// justAfter returns the first name that sorts after a given one.
func justAfter(name string) string {
	for i := len(name) - 1; i >= countDigits; i-- {
		if next := strings.IndexByte(letters, name[i]) + 1; next < len(letters) {
			return name[:i] + letters[next:next+1] + strings.Repeat(letters[:1], len(name)-i-1)
		}
	}
	return nextCount(name) + strings.Repeat(letters[:1], nameLetters)
}
