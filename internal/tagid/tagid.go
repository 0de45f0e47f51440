// Package tagid says whether a text can be the id of a new tag. A tag that is recorded
// under a mangled id can't be found, and can be given a second set of keys.
//
// Its errors never quote the id: in a file whose columns are mixed up, that is a key.
package tagid

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"provisioner/batch"
	"provisioner/internal/chipspec"
	"provisioner/internal/safetext"
)

// Form is what the ids of a profile's tags look like. The zero Form allows any.
type Form struct {
	decimal bool
	lengths []int  // in bytes, or in decimal digits
	prefix  string // in upper case
}

// Syntax says how a form is written.
const Syntax = "hex:BYTES or decimal:DIGITS, with commas between several lengths, and perhaps :PREFIX, such as hex:4,7 or hex:8:E0"

var written = regexp.MustCompile(`^(hex|decimal):([1-9]\d?(?:,[1-9]\d?){0,7})(?::([[:xdigit:]]{1,16}))?$`)

// Parse reads a form. The empty text gives the zero Form.
func Parse(text string) (f Form, err error) {
	m := written.FindStringSubmatch(text)
	if text == "" {
		return f, nil
	} else if m == nil {
		return f, errors.New("the form of the ids is written as " + Syntax)
	}
	f.decimal, f.prefix = m[1] == "decimal", strings.ToUpper(m[3])
	for length := range strings.SplitSeq(m[2], ",") {
		n, _ := strconv.Atoi(length) // it has one or two digits
		f.lengths = append(f.lengths, n)
	}
	if f.digits(slices.Max(f.lengths)) > 96 || len(f.prefix) >= f.digits(slices.Min(f.lengths)) || f.decimal && !isDecimal(f.prefix) {
		return Form{}, errors.New("no tag_id has that form: an id has up to 96 digits, and is longer than its prefix")
	}
	return f, nil
}

// Of returns the form that a profile states, or that its chip implies. Plain keys have the profile nil.
func Of(p *batch.Profile) Form {
	if p == nil {
		return Form{}
	} else if chip, known := chipspec.Named(p.Chip); known {
		return Form{lengths: []int{chip.ID.Bytes}, prefix: fmt.Sprintf("%X", chip.ID.Prefix)}
	}
	f, _ := Parse(p.IDs) // the vault stores only a form that it could read
	return f
}

func (f Form) digits(length int) int {
	if f.decimal {
		return length
	}
	return 2 * length
}

func (f Form) String() string {
	if f.lengths == nil {
		return ""
	}
	text := strings.ReplaceAll(strings.Trim(fmt.Sprint(f.lengths), "[]"), " ", " or ") + " bytes in hex"
	if f.decimal {
		text = strings.Replace(text, "bytes in hex", "decimal digits", 1)
	}
	if f.prefix != "" {
		text += " that start with " + f.prefix
	}
	return text
}

func isDecimal(s string) bool { return strings.Trim(s, "0123456789") == "" }
func isHex(s string) bool     { return strings.Trim(s, "0123456789ABCDEF") == "" }

// fits takes an id as [safetext.TagKey] spells it.
func (f Form) fits(id string) bool {
	return slices.ContainsFunc(f.lengths, func(n int) bool { return f.digits(n) == len(id) }) &&
		strings.HasPrefix(id, f.prefix) && (isDecimal(id) || !f.decimal && isHex(id))
}

var (
	caption     = regexp.MustCompile(`(?i)^((tag|card|chip|nfc)?[ _]?(uid|csn)[ _]?(value|is)?[: ]+|[a-z ]+: +)(0x)?([[:xdigit:]]{2}[: -]?){4,}$`)
	readerError = regexp.MustCompile(`(?i)(^|[ _.:/-])(scard|error|exception|time ?out|timed out|failed|failure|no (card|tag)|(card|tag) (was )?(removed|lost)|` +
		`not (found|present|detected))($|[ _.:/-])|^0x8010[[:xdigit:]]{4}$`)
	// withStatus matches a UID of 7 bytes, or one of ISO 15693, and then a reader's "success".
	withStatus = regexp.MustCompile(`^([[:xdigit:]]{14}|E0[[:xdigit:]]{14})(9000|9100)$`)
)

// Check says why a valid [safetext.IsTagID] can't be a new tag's, if it can't. Without a form,
// it refuses only what is plainly a reader's output and not an id.
func (f Form) Check(id string) error {
	key := safetext.TagKey(id)
	if f.fits(key) {
		return nil
	}
	var why string
	switch hex := isHex(key); {
	case !hex && caption.MatchString(id):
		why = "has a caption before the id"
	case (!hex || len(id) == 10) && readerError.MatchString(id):
		why = "is a reader's error message"
	case hex && (len(key) == 18 || len(key) == 20) && !isDecimal(key) && withStatus.MatchString(key) || hex && f.fits(strings.TrimSuffix(key, "9000")):
		why = "has the reader's status, such as 9000, after the id"
	case f.lengths == nil:
		return nil
	case hex && f.fits(reversed(key)):
		why = "has its bytes reversed"
	case isDecimal(key) && !f.decimal:
		why = "seems to be a decimal or Wiegand number"
	case hex && len(key) < f.digits(slices.Max(f.lengths)):
		why = "is too short, as when each byte is printed without its leading zero"
	default:
		why = "is of another form"
	}
	if f.lengths == nil {
		return fmt.Errorf("tag_id %s: give the tag's own id alone", why)
	}
	return fmt.Errorf("tag_id %s: this profile's tags have ids of %s", why, f)
}

func reversed(digits string) string {
	pairs := slices.Collect(slices.Chunk([]byte(digits), 2))
	slices.Reverse(pairs)
	return string(slices.Concat(pairs...))
}

// IsDecimal reports whether ids are numbers in decimal.
func (f Form) IsDecimal() bool { return f.decimal }

// MostBytes returns the length of the longest id in hex, or 0 if the form states none.
func (f Form) MostBytes() int { return slices.Max(append([]int{0}, f.lengths...)) }
