package keyfile

import (
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
	"provisioner/perm"
)

// look is how much a value resembles a key.
type look uint8

const (
	unlike      look = iota
	remains          // short hex, "0" or "N/A": what may be left of a key
	otherLength      // long hex or base64, but not near a key's length
	keyLength        // a key, or one with a slip in it
)

// keyRemains matches what is left of a key that was cut, zeroed or blanked.
var keyRemains = regexp.MustCompile(`(?i)^(\d+|(0x)?[[:xdigit:]:-]{6,}|#.*|n/?a|null|none|nil|nan|tbd|todo|error|missing|[-?*x.]+)$`)

// lookOf is fast enough for every value of a file. It gives unlike for remains.
func lookOf(w perm.Width, value string) look {
	if _, ok := parseKey(w, value); ok {
		return keyLength
	}
	if strings.Contains(value, "\n") || !nearKey(w, value) {
		return unlike
	}
	if lookalikeOf(w, value) == identifier {
		return keyLength
	}
	const slip = 2 // digits, characters or bytes too many or too few
	about := func(n, want int) bool { return n >= want-slip && n <= want+slip }
	items, bracketed := listItems(value)
	if about(len([]rune(bare(value))), 2*w.Symbols()) || scientific.MatchString(value) ||
		bracketed && about(len(items), 16) || base64Like.MatchString(value) && about(len(value), 24) {
		return keyLength
	}
	return otherLength
}

// lookOrRemains is lookOf for where a layout is worked out.
func lookOrRemains(w perm.Width, value string) look {
	l := lookOf(w, value)
	if l == unlike && keyRemains.MatchString(value) {
		return remains
	}
	return l
}

// column is a column of a table, or a field of a JSON record.
type column struct {
	name   string // empty without a header
	parent string // the path of the JSON object that has the field
	look   look   // of its values
	says   meaning
	seems  lookalike // what most of its values that are like keys seem to be instead
	filled bool      // some value is more than a blank, a yes or a no
}

var yesOrNo = regexp.MustCompile(`(?i)^(y|n|yes|no|true|false|on|off|ok|pass(ed)?|fail(ed)?|[*x]+)$`)

func isFilled(value string) bool {
	return !isBlank(value) && (len(value) > 16 || !yesOrNo.MatchString(value))
}

func lastStep(path string) string { return path[strings.LastIndex(path, ".")+1:] }

func (c column) path() string {
	if c.parent == "" || c.name == "" {
		return c.parent + c.name
	}
	return c.parent + "." + c.name
}

func (c column) keyLike() bool { return c.look >= otherLength }

func (c column) namesKey() bool { return c.says.key || c.says.slot }

// isSecret reports whether a column holds keys, or values that are made from keys.
// Any other column is public.
func (c column) isSecret() bool {
	return c.namesKey() || c.keyLike() && !c.says.other || c.says.wrapped || c.says.check || strings.Contains(spreadsheet.Name(c.name), "check")
}

// where returns the indexes of the columns that pass a test.
func where(columns []column, test func(column) bool) (found []int) {
	for i, c := range columns {
		if test(c) {
			found = append(found, i)
		}
	}
	return found
}

// labelColumn returns the column that names the keys, or -1.
func labelColumn(columns []column, keys []int) int {
	for _, pattern := range idNames {
		for i, c := range columns {
			name := spreadsheet.Name(c.name)
			if pattern.MatchString(name) && !secretNames.MatchString(name) && !slices.Contains(keys, i) {
				return i
			}
		}
	}
	return -1
}

// keyColumns returns the columns whose values look like keys, unless they are
// called something else.
func keyColumns(columns []column) []int {
	holdsKeys := func(c column) bool {
		return (c.look == keyLength || c.look == otherLength && c.namesKey()) && !c.says.other
	}
	found := where(columns, holdsKeys)
	if len(found) < 2 {
		return found
	}
	// Beside k0 and k1, k2 is a column of keys even if a spreadsheet has turned
	// each of its values into 0.
	series := map[string]bool{}
	for _, i := range found {
		series[shapeOf(columns[i].name)] = true
	}
	return where(columns, func(c column) bool {
		return holdsKeys(c) || c.look == remains && c.namesKey() && !c.says.other && series[shapeOf(c.name)]
	})
}

// suspectColumns is for where keyColumns finds none. It returns the columns in
// which keys were most likely meant to be, so that their values get a diagnosis.
func suspectColumns(columns []column) []int {
	if slices.ContainsFunc(columns, func(c column) bool { return c.keyLike() && c.says.wrapped }) {
		return nil
	}
	for _, suspect := range []func(column) bool{
		func(c column) bool { return c.look == remains && c.namesKey() },
		func(c column) bool { return c.says.key },
		column.keyLike,
	} {
		if found := where(columns, func(c column) bool { return suspect(c) && !c.says.other }); found != nil {
			return found
		}
	}
	return nil
}
