package keyfile

import (
	"slices"

	"provisioner/internal/files/spreadsheet"
	"provisioner/perm"
)

// A row can be the key slots of one tag. A shared slot has the same key in every
// row, and that is no duplicate.

// sharedKey is a key in the shared column with a name, as [spreadsheet.Name] gives it.
type sharedKey struct {
	column string
	key    perm.Key
}

// among returns the index of the name that stands for a column, or -1. A name is
// the column's heading or, failing that, a part of its JSON path.
func (c *keyColumn) among(names []string) int {
	i := slices.IndexFunc(names, func(name string) bool { return spreadsheet.Name(name) == spreadsheet.Name(c.name) })
	if i < 0 {
		i = slices.IndexFunc(names, func(name string) bool { return pathHas(c.name, spreadsheet.Name(name)) })
	}
	return i
}

// sharedKeys remembers the keys of the shared columns, across all of a set's files.
type sharedKeys struct {
	indexes map[sharedKey]int // into Set.Keys
	repeats int               // copies that were read, and are not in Set.Keys
}

// indexFor returns the index in keys of an earlier copy of a shared column's key.
// For a new key it returns len(keys), where the caller must append it.
func (s *sharedKeys) indexFor(c *keyColumn, k perm.Key, keys []perm.Key, r *report) int {
	at := sharedKey{spreadsheet.Name(c.name), k}
	// The index is out of date if dropKeys has taken the key back.
	if earlier, found := s.indexes[at]; found && earlier < len(keys) && keys[earlier] == k {
		s.repeats++
		return earlier
	}
	if c.keys > 0 {
		r.noteOnce(remark, 0, "column "+c.name+" is shared, but has more than one key: each is vetted once")
	}
	if s.indexes == nil {
		s.indexes = map[sharedKey]int{}
	}
	s.indexes[at] = len(keys)
	return len(keys)
}

// requireShared reports each of the shared names that is not among a part's columns of keys.
func requireShared(names []string, columns []*keyColumn, r *report) {
	for n, name := range names {
		found := slices.ContainsFunc(columns, func(c *keyColumn) bool { return c.among(names[n:n+1]) == 0 })
		if !found && len(columns) > 0 {
			r.problem(0, "no column of keys that was read is called %s, so that can't be the shared one: give its heading", safeLabel(name))
		}
	}
}
