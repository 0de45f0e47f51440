package encoder

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	// wordShape matches lower case, upper case, camelCase, and scripts without case.
	wordShape = regexp.MustCompile(`^(?:\p{Lu}{2,14}|(?:\p{Ll}{2,20}|\p{Lu}{1,4}\p{Ll}{2,19})(?:(?:\p{Lu}\p{Ll}|\p{Lu}{1,4}\p{Ll}{2,19}))*|\p{Lu}\p{Ll}|\p{Ll}{3,8}\p{Lu}{3}|[\p{Lo}\p{Lm}\p{M}]+)$`)
	// numberedName matches names such as python3 and NTAG424.
	numberedName = regexp.MustCompile(`^(\pL{3,})(\d+)$`)
	// hexWords are the words that are hex too. The others count as digits.
	hexWords = []string{"bad", "Bad", "add", "added", "dead", "feed", "face"}
)

func isHex(text string) bool { return strings.Trim(text, "0123456789abcdefABCDEF") == "" }

func isWord(run string) bool {
	return slices.Contains(hexWords, run) || !isHex(run) && wordShape.MatchString(run)
}

// isPlainWord reports whether a field is one word, or words that are joined as in a
// name, with no more than a sentence's punctuation.
func isPlainWord(field string) bool {
	field = strings.TrimLeft(field, `("'[`)
	field = strings.TrimRight(field, `)"'],.:;!?=`)
	parts := strings.Split(strings.NewReplacer("_", ".", "-", ".", "'t", "").Replace(field), ".")
	return !slices.ContainsFunc(parts, func(part string) bool { return !isWord(part) || len(parts) > 1 && len(part) < 3 })
}

// digitsIn returns how many characters of a field are neither in words nor punctuation.
func digitsIn(field string) (digits int) {
	if !utf8.ValidString(field) || strings.ContainsFunc(field, func(r rune) bool { return !unicode.IsGraphic(r) || r == utf8.RuneError }) {
		return tooMany // raw bytes
	}
	field = strings.NewReplacer("'t", "", "'s", "").Replace(field)
	for run := range strings.FieldsFuncSeq(field, func(r rune) bool {
		return r < utf8.RuneSelf && !unicode.IsLetter(r) && !unicode.IsDigit(r) || unicode.IsPunct(r)
	}) {
		number := strings.TrimPrefix(run, "0x")
		switch name := numberedName.FindStringSubmatch(run); {
		case isWord(run), field == "a", field == "be":
		case name != nil && isWord(name[1]):
			digits += len(name[2])
		case isHex(number):
			digits += len(number)
		default:
			digits += 2 * utf8.RuneCountInString(run) // each may be a whole byte
		}
	}
	return digits
}
