package keyfile

import (
	"cmp"
	"regexp"
	"slices"
)

// unreadColumn looks like keys, or is named like them, and is not read.
type unreadColumn struct {
	line int
	name string
	why  whyUnread
}

type whyUnread int

// The reasons, from the most to the least likely to explain a file without keys.
const (
	underTransportKey whyUnread = iota
	calledOther
	writtenAsIDs
	notChosen
	likeBitmaps
	copyOfRead
	ofOtherLength
	otherData
	withoutKeys
	passwords
	checksums
	otherSums
	unnamedShortHex
	unnamedNumbers
	reasonsUnread // their number
)

// concern is a doubt, unless the column's name or its values say that it holds no secrets.
func (why whyUnread) concern() concern {
	switch why {
	case calledOther, writtenAsIDs, otherData, unnamedNumbers:
		return unlikelyToBeKeys
	case copyOfRead:
		return remark
	case checksums:
		return unpairedChecks
	case otherSums:
		return notVerified
	default:
		return mayHoldKeys
	}
}

// explanations has a sentence for one column, and one for several. Each follows
// the columns' names.
var explanations = map[whyUnread][2]string{
	underTransportKey: {
		" looks like a key, and by its name is encrypted under a transport key: ask for PSKC or an age file, or if it is in the clear choose it with --column",
		" look like keys, and by their names are encrypted under a transport key: ask for PSKC or an age file, or if they are in the clear choose them with --column",
	},
	calledOther: {
		" looks like a key, and by its name is none, so it is not read: if it does hold keys, choose it with --column",
		" look like keys, and by their names are none, so they are not read: if they do hold keys, choose them with --column",
	},
	writtenAsIDs: {
		" is written as UUIDs are, or as two ids that were joined, so it is not read: if it does hold keys, choose it with --column",
		" are written as UUIDs are, or as two ids that were joined, so they are not read: if they do hold keys, choose them with --column",
	},
	likeBitmaps: {
		" is not called a key and looks like a bit mask, so it is not read: if it does hold keys, choose it with --column",
		" are not called keys and look like bit masks, so they are not read: if they do hold keys, choose them with --column",
	},
	copyOfRead: {" only repeats keys that are read, and is passed over", " only repeat keys that are read, and are passed over"},
	passwords: {
		" holds secrets by its name, and is not vetted, since they are no 128-bit keys: ask the supplier how they were made",
		" hold secrets by their names, and are not vetted, since they are no 128-bit keys: ask the supplier how they were made",
	},
	checksums: {
		" may hold check values, and is not verified, since it fits no key by a known method: ask the supplier what it is, and if it is another sum give --ignore-kcv",
		" may hold check values, and are not verified, since they fit no key by a known method: ask the supplier what they are, and if they are other sums give --ignore-kcv",
	},
	otherSums: {" is not verified: by its name it is a CRC or a hash, and no key check value", " are not verified: by their names they are CRCs or hashes, and no key check values"},
	unnamedShortHex: {
		" has no heading and may hold passwords or check values, and is neither vetted nor verified: add a header that says what it is",
		" have no headings and may hold passwords or check values, and are neither vetted nor verified: add a header that says what they are",
	},
	unnamedNumbers: {
		" has no heading and is taken for ids, so it is neither vetted nor verified: if it holds secrets or check values, add a header",
		" have no headings and are taken for ids, so they are neither vetted nor verified: if they hold secrets or check values, add a header",
	},
	notChosen: {
		" looks like keys too, and is not read: add it with another --column",
		" look like keys too, and are not read: add each with another --column",
	},
	ofOtherLength: {
		" is not read: its values don't have the length of a key",
		" are not read: their values don't have the length of a key",
	},
	otherData: {
		" is not read: its values don't have the length of a key, and by its name they are none",
		" are not read: their values don't have the length of a key, and by their names they are none",
	},
	withoutKeys: {
		" is named like a key and holds none, so it is not read: choose it with --column to learn why",
		" are named like keys and hold none, so they are not read: choose them with --column to learn why",
	},
}

// maxUnread bounds the unread columns that are remembered for a file.
const maxUnread = 1000

// leaveUnread records that a column is not read, if anyone could expect it to be.
func (ch *chooser) leaveUnread(line int, name string, c column) {
	u := unreadColumn{line: line, name: name}
	switch {
	case c.says.check, !c.keyLike() && !c.filled && (c.look == unlike || excusedBy[roleOf(c)] != nil):
		return
	case c.look == remains && c.namesKey() && !c.says.other:
		u.why = withoutKeys
	case !c.keyLike() && (!c.filled || ch.opts.Purpose == ToBlock):
		return
	case !c.keyLike() && c.says.password:
		u.why = passwords
	case !c.keyLike() && c.says.checksum && ch.opts.verifiesCheckValues():
		u.why = checksums
		if otherSumNames.MatchString(c.name) {
			u.why = otherSums
		}
	case !c.keyLike():
		return
	case c.seems == identifier:
		u.why = writtenAsIDs
	case c.seems == bitmap:
		u.why = likeBitmaps
	case c.says.wrapped:
		u.why = underTransportKey
	case c.look == otherLength && c.says.other:
		u.why = otherData
	case c.look == otherLength:
		u.why = ofOtherLength
	case c.says.other:
		u.why = calledOther
	default:
		u.why = notChosen
	}
	ch.remember(u)
}

var otherSumNames = regexp.MustCompile(`(?i)crc|hash|digest|fingerprint`)

func (ch *chooser) remember(u unreadColumn) {
	if len(ch.unread) < maxUnread && !slices.ContainsFunc(ch.unread, func(old unreadColumn) bool { return old.name == u.name }) {
		ch.unread = append(ch.unread, u)
	}
}

// unreadKeyColumns returns the names of the unread columns that look like keys.
func (ch *chooser) unreadKeyColumns() (names []string) {
	for _, u := range ch.unread {
		if u.why <= notChosen {
			names = append(names, u.name)
		}
	}
	return names
}

// reportUnread gives a note for each reason why columns were not read. If the
// part gave no keys and had no problem, the first is its problem.
func (ch *chooser) reportUnread(keys int) {
	for why := range reasonsUnread {
		var names []string
		line := 0
		for _, u := range ch.unread {
			if u.why == why {
				names, line = append(names, cmp.Or(u.name, "1")), cmp.Or(line, u.line)
			}
		}
		if names == nil || why >= passwords && keys == 0 && ch.report.problems > 0 {
			continue
		}
		text := "column " + listOf(names) + explanations[why][0]
		if len(names) > 1 {
			text = "columns " + listOf(names) + explanations[why][1]
		}
		if why <= writtenAsIDs && ch.report.foundNothing(keys) {
			ch.report.problem(line, "%s", text)
		} else {
			ch.report.note(why.concern(), line, text)
		}
	}
}
