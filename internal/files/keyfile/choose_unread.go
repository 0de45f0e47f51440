package keyfile

import (
	"cmp"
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
	notChosen
	ofOtherLength
	otherData
	withoutKeys
)

// concern is a doubt, unless the column's own name says that it holds no keys.
func (why whyUnread) concern() concern {
	if why == calledOther || why == otherData {
		return unlikelyToBeKeys
	}
	return mayHoldKeys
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
	case c.look == unlike, c.says.check:
		return
	case c.look == remains && (!c.namesKey() || c.says.other):
		return
	case c.look == remains:
		u.why = withoutKeys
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
	if len(ch.unread) < maxUnread && !slices.ContainsFunc(ch.unread, func(old unreadColumn) bool { return old.name == name }) {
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
	for why := range withoutKeys + 1 {
		var names []string
		line := 0
		for _, u := range ch.unread {
			if u.why == why {
				names, line = append(names, u.name), cmp.Or(line, u.line)
			}
		}
		if names == nil {
			continue
		}
		text := "column " + listOf(names) + explanations[why][0]
		if len(names) > 1 {
			text = "columns " + listOf(names) + explanations[why][1]
		}
		if why <= calledOther && ch.report.foundNothing(keys) {
			ch.report.problem(line, "%s", text)
		} else {
			ch.report.note(why.concern(), line, text)
		}
	}
}
