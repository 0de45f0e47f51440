package keyfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"provisioner/perm"
)

// Other things than keys have 32 hex digits. Where a heading doesn't say what its
// values are, the way in which they are written may.

// lookalike is what a value with a key's digits seems to be instead.
type lookalike uint8

const (
	noLookalike lookalike = iota
	identifier            // a UUID, an IPv6 address, or two ids that were joined
	bitmap                // nearly all of its digits are 0 or F
)

var (
	uuid = regexp.MustCompile(`^(?i:urn:uuid:|[{(])?([[:xdigit:]]{8}(?:-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12})[})]?$`)
	ipv6 = regexp.MustCompile(`^[23fF][[:xdigit:]]{3}(:[[:xdigit:]]{4}){7}$`)
)

func lookalikeOf(w perm.Width, value string) lookalike {
	switch {
	case w != perm.Bits128 || len(value) < 32 || len(value) > 64:
		return noLookalike
	case len(value) > 32 && (uuid.MatchString(value) || ipv6.MatchString(value) || isJoinedIDs(value)):
		return identifier
	case len(value) <= 34 && strings.Count(value, "0")+strings.Count(value, "f")+strings.Count(value, "F") >= 24:
		return bitmap
	}
	return noLookalike
}

// isJoinedIDs reports whether 32 hex digits fall into parts. A key that is written in
// groups has more than two, all of one length, with one kind of separator.
func isJoinedIDs(value string) bool {
	isJoint := func(r rune) bool { return strings.ContainsRune(":-_/.|+ ", r) }
	groups := strings.FieldsFunc(value, isJoint)
	digits := strings.Join(groups, "")
	if len(digits) != 32 || len(groups) < 2 || !isAllHex(digits) || slices.ContainsFunc(groups, func(g string) bool { return len(g)%2 != 0 }) {
		return false
	}
	joints := strings.FieldsFunc(value, isHex)
	return len(groups) == 2 || slices.ContainsFunc(groups, func(g string) bool { return len(g) != len(groups[0]) }) ||
		slices.ContainsFunc(joints, func(j string) bool { return j[0] != joints[0][0] })
}

func isAllHex(s string) bool { return !strings.ContainsFunc(s, func(r rune) bool { return !isHex(r) }) }

// setAsideLookalikes marks the columns that seem to be something else as no keys,
// unless their headings hint at a secret. A key of zeros is for vetting to reject,
// so a bitmap is set aside only if it has a heading, and another column is called a key.
func (ch *chooser) setAsideLookalikes(columns []column) {
	besideKeys := slices.ContainsFunc(columns, func(c column) bool { return c.namesKey() && c.look == keyLength })
	for i := range columns {
		c := &columns[i]
		if c.seems == noLookalike {
			continue
		}
		hinted := c.namesKey() || c.says.hint || ch.meanings.of(lastStep(c.parent)).hint
		if hinted || c.says.other || ch.opts.Purpose == ToBlock || c.seems == bitmap && (!besideKeys || c.name == "") {
			c.seems = noLookalike
		} else {
			c.says.other = true
		}
	}
}

// noteUncalledKeys says so if a column is read only for its values' length, beside one that is called a key.
func (ch *chooser) noteUncalledKeys(line int, columns []column, keys []int) {
	if len(ch.opts.Columns) > 0 || ch.opts.Purpose != ToVet || !slices.ContainsFunc(keys, func(i int) bool { return columns[i].namesKey() }) {
		return
	}
	for _, i := range keys {
		if c := columns[i]; c.name != "" && !c.says.hint && !ch.meanings.of(lastStep(c.parent)).hint {
			ch.report.noteOnce(remark, line, fmt.Sprintf("column %q is not called a key, and is read since its values have a key's length: "+
				"if they are something else, name the columns of keys with --column", safeLabel(c.path())))
		}
	}
}
