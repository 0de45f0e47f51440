package archive

import (
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
)

// A series' name is a count, so that names sort by age, and then random letters. The first
// of those are its family, which it hands on to a series that takes its place.
const (
	countDigits, nameLetters, familyLetters = 6, 8, 4
	// letters is the alphabet of a name's second part, in the order in which it sorts.
	letters = "234567abcdefghijklmnopqrstuvwxyz"
)

// nextCount returns the first part of a name that sorts after earlier, which may be empty.
func nextCount(earlier string) string {
	count, _ := strconv.Atoi(earlier[:min(len(earlier), countDigits)]) // none counts as 0
	return fmt.Sprintf("%0*d", countDigits, count+1)
}

// newName returns a name that sorts after earlier, in a family that may be empty for a new one.
func newName(earlier, family string) string {
	return nextCount(earlier) + family + strings.ToLower(rand.Text()[:nameLetters-len(family)])
}

// Family returns the part of a series' name that it shares with those begun after it by
// [BeginAfter]. It is empty if the text is too short for a name.
func Family(series string) string {
	if len(series) < countDigits+nameLetters {
		return ""
	}
	return series[countDigits:][:familyLetters]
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
