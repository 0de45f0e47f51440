package encoder

import (
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"provisioner/internal/safetext"
	"provisioner/perm"
)

// censor clears what a driver says for the screen.
//
// There are too many ways to spell a key to look for each, but all of them need many
// characters that are not words. So once a driver has had keys, only words pass,
// and a few digits for each tag: enough for a status or a count, and too few for a
// key, over however many lines it is spread. That rule doesn't depend on the keys, so
// what is blanked says nothing about them.
//
// Some texts must pass although they are not words: a tag's id, a time, a place in
// source code. Those are searched for the keys' bytes, by [givenKeys] and [givenPasswords].
type censor struct {
	mu        sync.Mutex
	given     givenKeys
	passwords givenPasswords
	ids       []string // of the last tags and rows
	digits    int      // that may still pass
}

const (
	// digitsPerTag is at most a quarter of a key, in hex.
	digitsPerTag  = 8
	digitsPerLine = 6
	// digitsPerPassword takes the place of digitsPerTag where a tag has a password.
	digitsPerPassword = 2
	// tooMany stands for the digits of a text that never passes.
	tooMany = digitsPerLine + 1

	blank = "[redacted]"
)

// expect must be called before a driver is sent keys.
func (c *censor) expect(k Keys) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.digits = digitsPerTag
	var keys []perm.Key
	for i, slot := range k.Manifest.Slots() {
		if slot.Bits == 0 {
			keys = append(keys, k.Row.Keys[i])
		} else {
			c.passwords.add(k.Row.Keys[i])
			c.digits = digitsPerPassword
		}
	}
	c.given.add(keys)
	c.allow(k.Row.ID)
}

// clearID reports whether a tag's id is free of keys. It may then be in messages too.
func (c *censor) clearID(id string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.given.foundIn(id) || c.passwords.foundIn(id) {
		return false
	}
	// A shorter id could be one byte of a dump.
	if len(id) >= 8 && safetext.IsTagID(id) {
		c.allow(id)
	}
	return true
}

func (c *censor) allow(id string) {
	const remembered = 16
	if id != "" {
		c.ids = append(c.ids[max(len(c.ids)-remembered+1, 0):], id)
	}
}

var (
	field = regexp.MustCompile(`[^ \t]+`)
	// colour matches the escapes with which runtimes colour their output.
	colour = regexp.MustCompile(`\x1b\[[0-9;]{0,12}m`)
	// harmless matches a date or a time, a source file, and a place in one.
	harmless = regexp.MustCompile(`\b20\d\d-[01]\d-[0-3]\d(?:T|\b)|(?:\b|T)[0-2]\d:[0-5]\d:[0-5]\d(?:[.,]\d{3,6})?(?:Z|\s|\]|$)|` +
		`(?:[\w.-]{1,20}[/\\])*[\w-]{1,20}\.(?:py|[cm]?js|ts|java|kt|p[lm]|rb|go|rs|cs|c|cpp|php|sh|ps1)\b(?::\d{1,5}){0,2}(?:"?,? line \d{1,5}\b)?|` +
		`[>"],? line \d{1,5}\b|\bnode:[a-z_/]+:\d{1,5}:\d{1,3}`)
)

// clear returns a line of the driver's with all blanked that could be part of a key.
func (c *censor) clear(line string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.given.empty() {
		return safetext.Printable(line)
	}
	line = c.passwords.blankLetters(colour.ReplaceAllString(line, ""))
	// judged has the same offsets as line, and spaces for what needs no judging.
	judged, hasKey := line, c.given.foundIn(line) || c.passwords.foundIn(line)
	if !hasKey {
		spaces := func(text string) string { return strings.Repeat(" ", len(text)) }
		for _, id := range c.ids {
			judged = strings.ReplaceAll(judged, id, spaces(id))
		}
		judged = harmless.ReplaceAllStringFunc(judged, spaces)
	}
	fields := field.FindAllStringIndex(judged, -1)
	digits := 0
	for _, f := range fields {
		digits += digitsIn(judged[f[0]:f[1]])
	}
	hasWord := slices.ContainsFunc(fields, func(f []int) bool { return isPlainWord(judged[f[0]:f[1]]) })
	if !hasKey && (digits == 0 && !isScraps(judged) || hasWord && digits <= min(c.digits, digitsPerLine)) {
		c.digits -= digits
		return safetext.Printable(line)
	}
	return safetext.Printable(keepPlainWords(line, judged, fields))
}

// keepPlainWords blanks all other fields, since beside data even punctuation may be
// the text column of a hex dump.
func keepPlainWords(line, judged string, fields [][]int) string {
	var kept strings.Builder
	done, blanking := 0, false
	for _, f := range fields {
		gap, plain := line[done:f[0]], isPlainWord(judged[f[0]:f[1]])
		switch {
		case plain:
			kept.WriteString(line[done:f[1]])
		case !blanking || strings.TrimSpace(gap) != "":
			kept.WriteString(gap + blank)
		}
		done, blanking = f[1], !plain
	}
	return kept.String() + line[done:]
}

// isScraps reports whether a text has letters, and yet no word, as a few raw bytes may.
func isScraps(text string) bool {
	runs := strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) })
	return len(runs) > 0 && !slices.ContainsFunc(runs, isWord)
}
