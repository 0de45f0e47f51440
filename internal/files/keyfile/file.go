package keyfile

import "math"

// maxColumns is the most columns of keys in a file, so that a column's number
// fits a byte.
const maxColumns = math.MaxUint8

// file is what a [Set] keeps of a part once it is read, to say where a key stood.
type file struct {
	name       string
	first, end int // its keys are Set.Keys[first:end]
	columns    []*keyColumn
	// several is set once the file is known to have keys side by side. Until then
	// differing names are taken for labels, as in {"tag1": …} {"tag2": …}.
	several bool
}

// keyColumn is a column, or a JSON path, whose values are read as keys.
type keyColumn struct {
	name   string // safe to show
	number uint8
	keys   int
	held   heldProblems
	checks []*checkColumn
	slot   int // its index in Options.Columns, or -1
	shared bool
}

func (f *file) place(c *keyColumn, line int) Place {
	p := Place{File: f.name, Line: line}
	if c != nil {
		p.Column, p.oneOfSeveral = c.name, f.several
	}
	return p
}
