package keyfile

import (
	"slices"
	"strings"
)

// A document that is one object may be a map whose names are labels:
//
//	{"tag1": "…", "tag2": "…"}
//	{"tag1": {"key": "…"}, "tag2": {"key": "…"}}
//	{"tag1": {"k0": "…", "k1": "…"}, "tag2": {"k0": "…", "k1": "…"}}

// addDocument reads a top-level value that is the only one in its file.
func (j *jsonReader) addDocument(r record) error {
	root := j.siblings("", "")
	if j.first != nil && len(j.opts.Columns) == 0 {
		return j.addRecord(root, r)
	}
	columns := j.columnsOf(r.fields, meaning{})
	keys := keyColumns(columns)
	if len(j.opts.Columns) > 0 {
		keys, _ = j.chosenFields(root, r, columns)
	} else if entries := entriesOf(columns); entries != nil {
		first := columns[entries[0]].name
		return j.addMap(r, columns, entries, len(entries) > 1 && first == columns[entries[1]].name && !looksLikeUID(first))
	}

	named := map[string]bool{}
	var names []string
	for _, i := range keys {
		if name := columns[i].name; !named[name] {
			named[name], names = true, append(names, name)
		}
	}
	switch {
	case j.opts.mustChoose(len(names)):
		j.refuseToChoose(r.line, names)
		return nil
	case len(names) > maxColumns:
		return j.addMap(r, columns, keys, false)
	case len(names) == len(keys):
		return j.addRecord(root, r)
	case len(j.opts.Columns) == 0:
		keys = where(columns, func(c column) bool { return named[c.name] && !c.says.other })
	}
	j.file.several = j.file.several || len(names) > 1
	return j.addMap(r, columns, keys, true)
}

// entriesOf returns the fields that must be keys if an object maps labels to
// keys, or to records with one key each. For any other object it returns nil.
func entriesOf(columns []column) []int {
	keyLike, candidates := where(columns, column.keyLike), keyColumns(columns)
	if !slices.ContainsFunc(keyLike, func(i int) bool { return columns[i].seems == noLookalike }) {
		return nil
	}
	if len(candidates) > 0 {
		name := columns[candidates[0]].name
		same := where(columns, func(c column) bool { return c.name == name })
		if len(same) > 1 && !slices.ContainsFunc(candidates, func(i int) bool { return columns[i].name != name }) {
			return same
		}
	}
	// Labels such as T1 and T2 show a map even where only one has a good key.
	first := shapeOf(columns[keyLike[0]].name)
	inSeries := func(c column) bool { return shapeOf(c.name) == first }
	numbered := len(where(columns, inSeries)) > 1 && !slices.ContainsFunc(keyLike, func(i int) bool { return !inSeries(columns[i]) })

	// A record has fields such as "key", "uid" and "kcv", and a map has not.
	isRecord := slices.ContainsFunc(columns, func(c column) bool {
		return c.says.key || !c.keyLike() && !inSeries(c) && (c.says.id || c.says.check)
	})
	names := map[string]bool{}
	for _, i := range keyLike {
		isRecord = isRecord || !numbered && columns[i].says.other || names[columns[i].name] && columns[i].says.slot
		names[columns[i].name] = true
	}
	if isRecord || !numbered && len(keyLike) < 2 {
		return nil
	}
	return where(columns, func(column) bool { return true })
}

// addMap reads some fields as keys. If ofRecords is set, each object that has such
// fields is a row, and its path is their label. Otherwise a key's own path is.
func (j *jsonReader) addMap(r record, columns []column, keys []int, ofRecords bool) error {
	for i, c := range columns {
		if _, read := slices.BinarySearch(keys, i); !read && (c.keyLike() || c.filled) {
			j.chooser.leaveUnread(r.fields[i].line, c.name, c)
		}
	}
	if ofRecords {
		return j.addMappedRecords(r.fields, columns, keys)
	}
	for _, i := range keys {
		e := entry{column: j.collector.column(""), label: r.fields[i].path, public: []string{columns[i].name}}
		before := len(j.collector.set.Keys)
		if err := j.addField(e, r.fields, i, nil); err != nil {
			return err
		}
		j.identifyByName(columns[i].name, before)
	}
	return nil
}

func (j *jsonReader) addMappedRecords(fields []field, columns []column, keys []int) error {
	var shape []column
	var p plan
	for len(keys) > 0 {
		from, to := objectAround(columns, keys[0])
		var own []int
		for ; len(keys) > 0 && keys[0] < to; keys = keys[1:] {
			own = append(own, keys[0]-from)
		}
		row, object := slices.Clone(columns[from:to]), lastStep(columns[from].parent)
		for i := range row {
			row[i].parent = "" // it is the label, and says nothing about the fields
		}
		if !slices.Equal(row, shape) || !slices.Equal(own, p.keys) {
			shape, p = row, plan{keys: own, checks: j.chooser.pairChecks(fields[from].line, row, own)}
			p.public = slices.DeleteFunc(where(row, func(c column) bool { return !c.isSecret() }), func(i int) bool { return slices.Contains(own, i) })
		}
		public := append(valuesOf(fields[from:to], p.public), object)
		before := len(j.collector.set.Keys)
		for n, i := range own {
			f := fields[from+i]
			name := f.name()
			if isRoleName(object) {
				name, j.file.several = object+"."+name, true
			}
			e := entry{column: j.collector.column(name), label: strings.TrimSuffix(f.path, "."+f.name()), public: public}
			if err := j.addField(e, fields[from:to], i, p.checks[n]); err != nil {
				return err
			}
		}
		j.identifyByName(object, before)
	}
	return nil
}

// identifyByName records an entry's name as its tag's id, if it looks like one.
func (j *jsonReader) identifyByName(name string, keysBefore int) {
	if looksLikeUID(name) {
		j.collector.identify(rowIdentity{}, func(int) string { return name }, keysBefore)
	}
}

// objectAround returns the run of fields that are in the same object as one of them.
func objectAround(columns []column, i int) (from, to int) {
	from, to = i, i+1
	for from > 0 && columns[from-1].parent == columns[i].parent {
		from--
	}
	for to < len(columns) && columns[to].parent == columns[i].parent {
		to++
	}
	return from, to
}

// isRoleName tells the name of a kind of key, as in {"app_key": {"key": …}}, from a
// label such as key7.
func isRoleName(name string) bool {
	return strings.HasSuffix(strings.ToLower(name), "key") && !strings.ContainsAny(name, " 0123456789")
}

// pathLabel labels one of several keys by its path, less the name that they share.
func pathLabel(fields []field, keys []int, key int) string {
	if fields[keys[0]].name() == fields[keys[1]].name() {
		return strings.TrimSuffix(fields[key].path, "."+fields[key].name())
	}
	return fields[key].path
}
