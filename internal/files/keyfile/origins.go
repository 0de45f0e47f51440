package keyfile

import (
	"strings"
)

// The public fields of a row are those that aren't keys: its serial number, its
// UID and so on. Vetting needs them to find keys that follow from them.
const (
	maxPublicFields = 16
	maxPublicLength = 128

	// The label is kept for every key. The other fields are kept for a file's
	// first keys and then for a sample, since a run may have millions of rows.
	keysWithAllFields = 10_000
	sampledEvery      = 61 // a prime, so that every column is sampled
)

// separator ends each field in origins.fields. It is taken out of the fields.
const separator = "\x00"

// origins says where each of [Set.Keys] stood, and what else was in its row. There
// may be millions of keys, so this is kept in arrays that run parallel to Keys.
type origins struct {
	lines     []int32
	columns   []uint8  // indexes into the file's columns
	fieldEnds []uint32 // offsets into fields
	fields    []byte
}

// add records the origin of the next key, which is the n-th of its part.
func (o *origins) add(e entry, n int) {
	o.lines, o.columns = append(o.lines, int32(e.line)), append(o.columns, e.column.number)
	label := e.label
	o.keepField(label[:min(len(label), 2*maxPublicLength)])
	if n < keysWithAllFields || n%sampledEvery == 0 {
		kept := 0
		for _, field := range e.public {
			if field != "" && field != label && len(field) <= maxPublicLength && kept < maxPublicFields {
				o.fields = append(o.fields, separator...)
				o.keepField(field)
				kept++
			}
		}
	}
	o.fieldEnds = append(o.fieldEnds, uint32(len(o.fields)))
}

func (o *origins) keepField(field string) {
	o.fields = append(o.fields, strings.ReplaceAll(field, separator, "\uFFFD")...)
}

// fieldsOf returns the label of Keys[i] and its other fields, joined.
func (o *origins) fieldsOf(i int) string {
	return string(o.fields[o.fieldsStart(i):o.fieldEnds[i]])
}

func (o *origins) fieldsStart(i int) uint32 {
	if i == 0 {
		return 0
	}
	return o.fieldEnds[i-1]
}

// truncate forgets all but the first n keys.
func (o *origins) truncate(n int) {
	o.fields = o.fields[:o.fieldsStart(n)]
	o.lines, o.columns, o.fieldEnds = o.lines[:n], o.columns[:n], o.fieldEnds[:n]
}

func (o *origins) hasLabel(i int) bool {
	start := o.fieldsStart(i)
	return start < o.fieldEnds[i] && o.fields[start] != separator[0]
}
