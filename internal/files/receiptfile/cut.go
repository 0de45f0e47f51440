package receiptfile

import (
	"io"
	"regexp"
	"slices"
	"strings"
)

// A file that was copied while it was being written may end anywhere. Part of an
// id is still a valid id, so such a file is recognised by two signs together: its
// last line has no line break, and the id at its end is too short.

const cutShort = "the file ends inside its last id, which is too short and has no line break after it: " +
	"copy the file again, or if the id is whole, end the line"

// lastByte remembers the last byte that was read through it.
type lastByte struct {
	r    io.Reader
	last byte
}

func (l *lastByte) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if n > 0 {
		l.last = p[n-1]
	}
	return n, err
}

// endsInCell reports whether nothing after the last cell shows that it is whole.
func (l *lastByte) endsInCell(separator rune) bool {
	return !strings.ContainsRune("\n\"\x1a", rune(l.last)) && rune(l.last) != separator
}

// idLengths follows a file's ids, to judge the last one by the others.
type idLengths struct {
	tags        map[int]int // how many tag ids have each length
	keyIDs      [2]string   // the last but one, and the last
	line        int         // of the last receipt
	endingTag   string      // its tag id, if that is its last cell
	endsInKeyID bool
	// shortestLabel is the length of the shortest label before the last receipt's, or 0.
	shortestLabel int
	lastLabel     string
	endsInLabel   bool
}

func (l *idLengths) add(line int, r Receipt, tagIsLast, keyIDIsLast bool) {
	l.tags[len(r.TagID)]++
	l.keyIDs = [2]string{l.keyIDs[1], r.KeyID}
	l.line, l.endingTag, l.endsInKeyID = line, "", keyIDIsLast
	if tagIsLast && r.Status == programmed {
		l.endingTag = r.TagID
	}
}

func (l *idLengths) addLabel(label string, isLast bool) {
	if n := len(l.lastLabel); n > 0 && (l.shortestLabel == 0 || n < l.shortestLabel) {
		l.shortestLabel = n
	}
	l.lastLabel, l.endsInLabel = label, isLast && label != ""
}

func (l *idLengths) lastIsShort() bool {
	if l.endsInLabel {
		return len(l.lastLabel) < l.shortestLabel
	}
	if l.endsInKeyID {
		// The keys of a batch are used in order, so …-1 after …-11 was …-12.
		batch, _, _ := strings.Cut(l.keyIDs[1], "-")
		return len(l.keyIDs[1]) < len(l.keyIDs[0]) && strings.HasPrefix(l.keyIDs[0], batch)
	}
	n := len(l.endingTag)
	if n == 0 || l.tags[n] > 1 {
		return false
	}
	others := false
	for length := range l.tags {
		if length > n {
			return true
		}
		others = others || length != n && length != 0
	}
	return !others && isPartOfUID(l.endingTag)
}

var (
	hexID = regexp.MustCompile(`^[[:xdigit:]:]{5,}$`)
	// uidDigits are the lengths of whole ids in hex, from 4 bytes to 8.
	uidDigits = []int{8, 10, 12, 14, 16}
)

// isPartOfUID judges a file's only tag id, for which there is nothing to compare.
func isPartOfUID(id string) bool {
	digits := len(id) - strings.Count(id, ":")
	return hexID.MatchString(id) && strings.Trim(id, "0123456789") != "" && digits < 16 && !slices.Contains(uidDigits, digits)
}
