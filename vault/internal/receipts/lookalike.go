package receipts

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
)

// Lookalike is another id under which the same tag may be on record. Printing a UID
// as a number drops its leading zeros, and readers disagree on the order of its bytes.
type Lookalike struct {
	Tag string // as [TagKey] spells it
	How string // how the two ids differ
}

// The values of [Lookalike.How], as messages word them.
const (
	ByZeros    = "but for leading zeros"
	ByReversal = "with its bytes reversed"
)

// A UID of 4 bytes is too short to be looked up in reverse: among 100,000 honest
// tags, about one pair would mirror each other.
const minReversedDigits = 14

// usualDigits are the lengths to which ids are padded, in hex or in decimal.
var usualDigits = []int{8, 10, 12, 14, 16, 20, 24}

// lookalikesOf returns the ids that an id may have been mangled from, or into.
func lookalikesOf(tag string) (found []Lookalike) {
	if !isHex(tag) {
		return nil
	}
	add := func(other, how string) {
		if other != "" && other != tag && !slices.ContainsFunc(found, func(l Lookalike) bool { return l.Tag == other }) {
			found = append(found, Lookalike{other, how})
		}
	}
	padded := func(digits int) string { return strings.Repeat("0", max(digits-len(tag), 0)) + tag }

	add(strings.TrimPrefix(tag, "0"), ByZeros)
	add(strings.TrimPrefix(tag, "00"), ByZeros)
	add(strings.TrimLeft(tag, "0"), ByZeros)
	// A random UID seldom starts with more than two zeros, and a serial number often does.
	serial := len(tag) < usualDigits[0] || strings.Trim(tag, "0123456789") == ""
	if tag[0] != '0' || len(tag)%2 != 0 || serial {
		add(padded(len(tag)+1), ByZeros)
		add(padded(len(tag)+2), ByZeros)
	}
	if len(tag)%2 != 0 || serial {
		add(padded(len(tag)+3), ByZeros)
		for _, digits := range usualDigits {
			add(padded(digits), ByZeros)
		}
	}

	if whole := padded(len(tag) + len(tag)%2); len(whole) >= minReversedDigits {
		pairs := slices.Collect(slices.Chunk([]byte(whole), 2))
		slices.Reverse(pairs)
		reversed := string(slices.Concat(pairs...))
		add(reversed, ByReversal)
		add(strings.TrimLeft(reversed, "0"), ByReversal)
	}
	return found
}

// WithLookalikes returns an id as [TagKey] spells it, and then its lookalikes.
func WithLookalikes(id string) []Lookalike {
	return append([]Lookalike{{Tag: TagKey(id)}}, lookalikesOf(TagKey(id))...)
}

func isHex(tag string) bool {
	return tag != "" && !strings.ContainsFunc(tag, func(r rune) bool { return (r < '0' || r > '9') && (r < 'A' || r > 'F') })
}

// appendFamily appends what an id has in common with all its lookalikes: its bytes
// without the zeros at either end, in whichever order sorts first.
func appendFamily(b []byte, tag string) []byte {
	if !isHex(tag) {
		return append(append(b, 't'), tag...)
	}
	if len(tag)%2 != 0 {
		tag = "0" + tag
	}
	var forwards, backwards [48]byte // room for the longest id
	id, _ := hex.AppendDecode(forwards[:0], []byte(tag))
	id = bytes.Trim(id, "\x00")
	reversed := append(backwards[:0], id...)
	slices.Reverse(reversed)
	if bytes.Compare(reversed, id) < 0 {
		id = reversed
	}
	return append(append(b, 'x'), id...)
}
