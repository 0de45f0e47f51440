package keyfile

import (
	"fmt"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

// chooser decides what each column of a part holds: keys, their labels, their
// check values, or public data. Tables and JSON records both show it their
// columns. It reports those that look like keys and stay unread.
type chooser struct {
	opts     *Options
	report   *report
	meanings meanings
	unread   []unreadColumn
}

// describe makes a column. The name of a field's object counts too, as in
// kcvs.k0 and wrapped_keys.k0.
func (ch *chooser) describe(name, parent string, l look) column {
	c := column{name: name, parent: parent, look: l, says: ch.meanings.of(name)}
	object := ch.meanings.of(lastStep(parent))
	c.says.wrapped = c.says.wrapped || object.wrapped && !c.says.id
	c.says.check = c.says.check || object.check && !aboutTheCheck.MatchString(spreadsheet.Name(name))
	c.says.other = c.says.other || c.says.wrapped || c.says.check
	return c
}

func ambiguous(names []string) string {
	return fmt.Sprintf("columns %s could each be the key: name each one to import with --column", listOf(names))
}

func noSuchColumn(wanted string, withKeys []string) string {
	text := fmt.Sprintf("there is no column %q", safeLabel(wanted))
	if len(withKeys) == 0 {
		return text + ", and no other looks like keys: check the file, and the name or number after --column"
	}
	return text + ": give --column one of " + listOf(withKeys)
}

// listOf writes the first few of some columns' names.
func listOf(names []string) string {
	const most = 8
	var list []string
	for _, name := range names[:min(len(names), most)] {
		if name == "" || strings.Trim(name, "0123456789") != "" || len(name) > 3 {
			name = fmt.Sprintf("%q", safeLabel(name))
		}
		list = append(list, name)
	}
	if len(names) > most {
		list = append(list, fmt.Sprintf("%d more", len(names)-most))
	}
	last := len(list) - 1
	if last == 0 {
		return list[0]
	}
	return strings.Join(list[:last], ", ") + " and " + list[last]
}
