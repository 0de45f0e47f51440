package keyfile

import (
	"errors"
	"fmt"

	"provisioner/perm"
	"provisioner/vetting"
)

// collector adds the keys of one part to the [Set]. It is the only stage that
// changes the set's keys, and it knows nothing of formats.
type collector struct {
	set     *Set
	file    *file
	report  *report
	byName  map[string]*keyColumn
	misfits misfits
	tags    tagRows
	hasIDs  bool
}

func newCollector(s *Set, f *file, r *report) *collector {
	return &collector{
		set: s, file: f, report: r, byName: map[string]*keyColumn{},
		misfits: misfits{purpose: s.Purpose, file: f, report: r},
		tags:    tagRows{slots: s.Columns, report: r},
	}
}

// entry is a value that must be a key, with what its row says about it.
type entry struct {
	column *keyColumn
	line   int
	value  string
	label  string
	public []string
	checks []checkValue
}

var errTooMany = fmt.Errorf("there are more than %d keys, the most for one run: split the input", vetting.MaxKeys)

// KeyCost is what a key counts for in [Options.Room], without its label.
const KeyCost = 128

var errNoRoom = errors.New("the file holds too much for its size to be vetted here: split it, or use `provisioner vet`")

// keys returns the keys that the part has given so far.
func (c *collector) keys() []perm.Key { return c.set.Keys[c.file.first:] }

// lines returns the line of each of those keys.
func (c *collector) lines() []int32 { return c.set.origins.lines[c.file.first:] }

// hasRoom reports whether the set's keys, and some bytes more, fit in [Options.Room].
func (c *collector) hasRoom(more int) bool {
	s := c.set
	return s.Room == 0 || len(s.Keys)*KeyCost+len(s.origins.fields)+more <= s.Room
}

// column returns the column of keys with a name, and adds it if it is new. All
// names after the first maxColumns share one column without a name.
func (c *collector) column(name string) *keyColumn {
	if known := c.byName[name]; known != nil {
		return known
	}
	f := c.file
	if len(f.columns) >= maxColumns && name != "" {
		return c.column("")
	}
	added := &keyColumn{name: safeLabel(name), number: uint8(len(f.columns))}
	f.columns, c.byName[name] = append(f.columns, added), added
	return added
}

// add reads an entry's value. Only an error that ends the run is returned.
func (c *collector) add(e entry) error {
	w := c.set.Width
	if k, ok := parseKey(w, e.value); ok {
		return c.addKey(e, k)
	}
	c.misfits.add(e, otherKindOf(w, e.value), diagnose(w, e.value))
	return nil
}

// addKey is add for a format that has parsed the key itself.
func (c *collector) addKey(e entry, k perm.Key) error {
	s, into := c.set, e.column
	if len(s.Keys) == vetting.MaxKeys {
		return errTooMany
	} else if !c.hasRoom(0) {
		return errNoRoom
	}
	c.misfits.release(into)
	if into.keys == 0 {
		into.slot, into.shared = into.among(s.Columns), into.among(s.Shared) >= 0
	}
	index := len(s.Keys)
	if into.shared {
		index = s.shared.indexFor(into, k, s.Keys, c.report)
	}
	into.keys++
	if index == len(s.Keys) {
		s.Keys = append(s.Keys, k)
		s.origins.add(e, index-c.file.first)
	}
	if s.Purpose == ToImportTags {
		c.tags.add(e, index)
	}
	verifyChecks(e, k, c.report)
	return nil
}

// identify records the id of a row that began when the set had so many keys.
func (c *collector) identify(of rowIdentity, cell func(int) string, keysBefore int) {
	s := c.set
	if of.uid < 0 || len(s.Keys) == keysBefore || s.Purpose == ToBlock {
		return
	}
	// The row goes by its first key of its own: only the first row adds a shared one, and later ones may be absent.
	key := keysBefore
	for key < len(s.Keys)-1 && c.file.columns[s.origins.columns[key]].shared {
		key++
	}
	c.identifyKey(of, cell, c.file.columns[s.origins.columns[key]].name, key)
}

// identifyKey records the id of the row that has Keys[key] in a column.
func (c *collector) identifyKey(of rowIdentity, cell func(int) string, column string, key int) {
	c.set.ids.add(of, cell, column, key)
	c.hasIDs = true
}

// dropKeys takes back the keys that the part has given.
func (c *collector) dropKeys() {
	c.set.Keys, c.tags.tags = c.set.Keys[:c.file.first], nil
	c.set.origins.truncate(c.file.first)
}

// end checks that the shared columns and the tags are whole, and completes the
// set's record of the part.
func (c *collector) end() {
	s, f := c.set, c.file
	requireShared(s.Shared, f.columns, c.report)
	c.tags.requireWhole()
	if len(s.Tags) == 0 {
		s.Tags = c.tags.tags // saves copying a large delivery
	} else {
		s.Tags = append(s.Tags, c.tags.tags...)
	}
	if !f.several && len(f.columns) > 1 {
		clear(s.origins.columns[f.first:])
		f.columns = []*keyColumn{{}}
	}
	f.end = len(s.Keys)
	c.noteRepeats()
	if c.hasIDs && s.Purpose == ToImport {
		c.report.note(remark, 0, "the file says which tag has each key, and this import doesn't keep those ids: "+
			"if the keys are in the tags already, --in-use --profile NAME keeps them")
	}
}
