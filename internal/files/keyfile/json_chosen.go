package keyfile

import (
	"cmp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

// chosenFields returns the fields of a JSON record that [Options.Columns] names.
// byPath is set if there is one name, and several fields have it.
//
// A name is a field's own, or its whole path. Failing that it may be a part of
// the path, so that app_key finds root_keys.app_key.key.
func (j *jsonReader) chosenFields(group *siblings, r record, columns []column) (keys []int, byPath bool) {
	var missing []string
	for _, wanted := range j.opts.Columns {
		name := spreadsheet.Name(wanted)
		is := func(text string) bool { return spreadsheet.Name(text) == name }
		var exact, partial []int
		for i, f := range r.fields {
			switch c := columns[i]; {
			case is(f.path), is(cmp.Or(f.name(), group.array)), is(cmp.Or(r.columnName(group, f), "1")):
				exact = append(exact, i)
			case (c.look == keyLength || c.namesKey()) && !c.says.other && pathHas(f.path, name):
				partial = append(partial, i)
			}
		}
		byPath = len(exact) > 1 && len(j.opts.Columns) == 1
		if exact == nil {
			exact = partial
		}
		if exact == nil && group.chosen[wanted] {
			missing = append(missing, wanted)
		} else if exact != nil {
			keys, j.found[wanted], group.chosen[wanted] = append(keys, exact...), true, true
		}
	}
	if missing != nil && keys != nil && r.slot == "" {
		j.report.noteOnce(remark, r.line, "not every record has "+listOf(missing)+", and this is the first without")
	}
	slices.Sort(keys)
	return slices.Compact(keys), byPath
}

// pathHas reports whether some steps in a row of a path spell a name.
func pathHas(path, name string) bool {
	steps := strings.SplitN(path, ".", maxDepth)
	for from := range steps {
		for to := from + 1; to <= len(steps); to++ {
			if spreadsheet.Name(strings.Join(steps[from:to], "")) == name {
				return true
			}
		}
	}
	return false
}

// requireChosen reports each of [Options.Columns] that no record had.
func (j *jsonReader) requireChosen() {
	for _, wanted := range j.opts.Columns {
		if !j.found[wanted] && !j.broken {
			j.report.problem(0, "%s", noSuchColumn(wanted, j.chooser.unreadKeyColumns()))
		}
	}
	if len(j.opts.Columns) > 0 && len(j.found) == 0 && !j.broken {
		j.chooser.unread = nil // the problem has listed them
	}
}
