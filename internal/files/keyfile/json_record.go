package keyfile

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"provisioner/internal/files/spreadsheet"
)

// siblings is what is known of the JSON records at one path.
type siblings struct {
	array    string  // the name of the array that they are in
	says     meaning // of that name
	keyName  string  // of the field that had the first key, unless that is a plain element
	haveKeys bool
	keyless  []int // the lines of records without a key, until one has a key

	// These follow the fields from record to record, by path.
	several   bool            // some record had several keys
	keyPaths  []string        // fields that held a key
	blank     map[string]int  // fields that are named like keys and held none, with the first such line
	otherData map[string]bool // fields that held long values, and no keys
	chosen    map[string]bool // those of Options.Columns that some record had

	// The plan is kept while the records keep their shape.
	shape []column
	plan  plan
}

// plan says which fields of a record hold what.
type plan struct {
	keys     []int
	checks   [][]int // for each of keys
	label    int
	identity rowIdentity
	public   []int
	// byPath is set if one --column matched several fields. Their paths are then
	// the labels.
	byPath bool
}

// record is an element of an array, or a top-level value.
type record struct {
	line   int
	fields []field
	slot   string   // such as keys[2], if the array holds the keys of one tag
	outer  []string // the public fields of the record that has the array
}

func (j *jsonReader) siblings(path, array string) *siblings {
	if j.paths[path] == nil {
		j.kept += pathCost + len(path)
		j.paths[path] = &siblings{
			array: array, says: meaningOf(array),
			blank: map[string]int{}, otherData: map[string]bool{}, chosen: map[string]bool{},
		}
	}
	return j.paths[path]
}

// columnName is the name under which a field of the record is reported.
func (r record) columnName(group *siblings, f field) string {
	switch {
	case r.slot != "":
		return column{parent: r.slot, name: f.path}.path()
	case f.path == "" && group.says.key:
		return group.array
	}
	return f.path
}

// columnsOf describes the fields of a record. The name of its array speaks for a plain element.
func (j *jsonReader) columnsOf(fields []field, array meaning) []column {
	columns := make([]column, len(fields))
	for i, f := range fields {
		columns[i] = j.chooser.describe(f.name(), f.parent(), lookOf(j.opts.Width, f.value))
		c := &columns[i]
		c.says.password = c.says.password || f.path == "" && array.password && !array.key
		c.filled = (c.says.password || c.says.checksum) && isFilled(f.value)
		if c.look == keyLength && (f.path != "" || !array.hint) {
			c.seems = lookalikeOf(j.opts.Width, f.value)
		}
	}
	j.chooser.setAsideLookalikes(columns)
	return columns
}

// addRecord reads the keys of one record.
func (j *jsonReader) addRecord(group *siblings, r record) error {
	shape := j.withoutAbsent(&r, j.columnsOf(r.fields, group.says))
	if !slices.Equal(shape, group.shape) || r.slot != "" && len(j.opts.Columns) > 0 {
		group.shape, group.plan = shape, j.makePlan(group, r, slices.Clone(shape))
	}
	p := group.plan

	switch {
	case len(p.keys) == 0 && (r.slot == "" || len(j.opts.Columns) == 0):
		group.keyless = append(group.keyless, r.line)
		j.kept += lineCost
	case len(p.keys) > 0 && !group.haveKeys:
		group.haveKeys, group.keyName = true, shape[p.keys[0]].name
		j.compareParts(group, r.line)
	}
	if group.haveKeys {
		for _, line := range group.keyless {
			j.report.problem(line, "this record has no key of %s, and the others have: fill it in, or delete the record", digitsOf(j.opts.Width))
		}
		group.keyless = nil
	}
	if j.opts.mustChoose(len(p.keys)) {
		j.refuseToChoose(r.line, pathsOf(r.fields, p.keys))
		return nil
	}
	if len(p.keys) > 1 || len(p.keys) == 1 && r.slot != "" {
		j.file.several = true
	}

	defer j.collector.identify(p.identity, func(i int) string { return r.fields[i].value }, len(j.collector.set.Keys))
	public := append(valuesOf(r.fields, p.public), r.outer...)
	for n, i := range p.keys {
		e := entry{column: j.collector.column(r.columnName(group, r.fields[i])), public: public}
		if p.byPath {
			e.label = pathLabel(r.fields, p.keys, i)
		} else if p.label >= 0 {
			e.label = r.fields[p.label].value
		}
		if err := j.addField(e, r.fields, i, p.checks[n]); err != nil {
			return err
		}
	}
	return nil
}

// addField completes an entry with a field and its check values, and adds it.
func (j *jsonReader) addField(e entry, fields []field, key int, checks []int) error {
	e.line, e.value = fields[key].line, fields[key].value
	if fields[key].number {
		j.report.problemIn(e.column, e.line, "the key is a JSON number, which loses digits: write it as a string")
		return nil
	}
	for _, i := range checks {
		e.checks = append(e.checks, checkValue{fields[i].name(), fields[i].value})
	}
	return j.collector.add(e)
}

func (j *jsonReader) makePlan(group *siblings, r record, columns []column) (p plan) {
	for i, f := range r.fields {
		c := &columns[i]
		switch {
		case c.look == unlike:
			c.look = lookOrRemains(j.opts.Width, f.value)
		case group.otherData[f.path]:
			c.look = otherLength // even if this one has a key's length by chance
		}
	}
	if len(columns) == 1 && r.fields[0].path == "" && group.says.other {
		columns[0] = j.chooser.describe(group.array, "", columns[0].look) // as in "uids": […]
	} else if group.says.wrapped {
		for i, c := range columns {
			columns[i] = j.chooser.describe(c.name, group.array, c.look) // as in "wrapped_keys": [{"key": …}]
		}
	}

	if len(j.opts.Columns) > 0 {
		p.keys, p.byPath = j.chosenFields(group, r, columns)
	} else {
		p.keys = j.keyFields(group, r, columns)
	}
	p.label, p.checks = labelColumn(columns, p.keys), j.chooser.pairChecks(r.line, columns, p.keys)
	p.identity = identityOf(columns, p.keys)
	j.chooser.findChecksByValue(columns, p.keys, p.checks, []spreadsheet.Row{{Cells: valuesOf(r.fields, where(columns, func(column) bool { return true }))}})
	if j.opts.Purpose == ToImportTags {
		p.label = j.chooser.tagIDColumn(r.line, columns, p.keys)
	}
	j.chooser.noteUncalledKeys(r.line, columns, p.keys)
	j.chooser.noteIfWrapped(r.line, columns, p.keys, p.checks, func(i int) string {
		return cmp.Or(r.fields[i].value, strconv.FormatBool(r.fields[i].flag))
	})
	for i, c := range columns {
		if _, isKey := slices.BinarySearch(p.keys, i); isKey {
			continue
		}
		j.chooser.leaveUnread(r.line, cmp.Or(r.columnName(group, r.fields[i]), group.array), c)
		if !c.isSecret() {
			p.public = append(p.public, i)
		}
		if c.look == otherLength && len(p.keys) > 0 {
			group.otherData[r.fields[i].path] = true
			j.kept += lineCost + len(r.fields[i].path)
		}
	}
	return p
}

// keyFields returns the fields of a record that must be keys.
func (j *jsonReader) keyFields(group *siblings, r record, columns []column) []int {
	keys := keyColumns(columns)
	// The fields around a list of keys describe the list, as "key_format" does.
	aroundKeys := group == j.paths[""] && j.first != nil && !group.haveKeys
	if keys == nil && !aroundKeys && !group.several {
		keys = suspectColumns(columns)
		if !slices.ContainsFunc(keys, func(i int) bool { return columns[i].keyLike() }) && j.opts.Purpose == ToImport {
			keys = keys[:min(len(keys), 1)] // there is nothing to choose among
		}
		return keys
	}
	group.several = group.several || len(keys) > 1
	if len(keys) == 0 && !group.several {
		return nil
	}
	return j.followKeyPaths(group, r, columns, keys)
}

// followKeyPaths holds records with several keys to one another: a field that is
// a key in one record must be a key wherever it is present. It returns keys with
// such fields added.
func (j *jsonReader) followKeyPaths(group *siblings, r record, columns []column, keys []int) (all []int) {
	present := map[string]bool{}
	for i, f := range r.fields {
		present[f.path] = true
		_, isKey := slices.BinarySearch(keys, i)
		known := slices.Contains(group.keyPaths, f.path)
		switch {
		case isKey, known && group.several:
			all = append(all, i)
		case columns[i].namesKey() && group.blank[f.path] == 0:
			group.blank[f.path] = f.line
			j.kept += lineCost + len(f.path)
		}
		if isKey && !known && len(group.keyPaths) < maxColumns {
			group.keyPaths = append(group.keyPaths, f.path)
		}
	}
	if !group.several || j.opts.Purpose != ToVet {
		return all
	}
	j.file.several = true
	for _, path := range group.keyPaths {
		if line := group.blank[path]; line > 0 {
			j.report.problemIn(j.collector.column(path), line, "this is no key, and the field holds one in later records: fill it in, or delete the field")
			delete(group.blank, path)
		}
		if !present[path] && len(all) > 0 {
			j.report.noteOnce(remark, r.line, fmt.Sprintf("not every record has the key %q, and this is the first without it", safeLabel(path)))
		}
	}
	return all
}

// compareParts is called when a part of the document gives its first key. A part
// that has another name for its keys is another column. That keeps an order's
// number or a transport key from being imported with the tags' keys.
func (j *jsonReader) compareParts(group *siblings, line int) {
	if j.first == nil {
		j.first = group
		return
	}
	// Plain lists under labels, as in {"north": […], "south": […]}, are alike.
	labelled := func(s *siblings) bool { return s.keyName == "" && !s.says.key }
	a, b := cmp.Or(j.first.keyName, j.first.array), cmp.Or(group.keyName, group.array)
	if spreadsheet.Name(a) == spreadsheet.Name(b) || labelled(j.first) && labelled(group) {
		return
	}
	j.file.several = true
	if j.opts.mustChoose(2) {
		j.refuseToChoose(line, []string{a, b})
	}
}

// refuseToChoose reports once for a file that it has several columns of keys.
func (j *jsonReader) refuseToChoose(line int, names []string) {
	if !j.refused {
		j.report.problem(line, "%s", ambiguous(names))
	}
	j.refused = true
}

func pathsOf(fields []field, indexes []int) (paths []string) {
	for _, i := range indexes {
		paths = append(paths, fields[i].path)
	}
	return paths
}

func valuesOf(fields []field, indexes []int) (values []string) {
	for _, i := range indexes {
		values = append(values, fields[i].value)
	}
	return values
}
