package schema

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

var asSpace = strings.NewReplacer("\t", " ", "\n", " ")

// PackPublic writes the public fields of n keys for [ImportRequest]: a line for
// each key, with tabs between its fields. It returns nil if there are none.
func PackPublic(n int, public func(key int) []string) []byte {
	var packed []byte
	for key := range n {
		for i, field := range public(key) {
			if i > 0 {
				packed = append(packed, '\t')
			}
			packed = append(packed, asSpace.Replace(field)...)
		}
		packed = append(packed, '\n')
	}
	if len(packed) == n {
		return nil
	}
	return packed
}

// The limits of one key's public fields.
const maxPublicFields, maxPublicLine = 256, 64 << 10

// UnpackPublic undoes [PackPublic].
func UnpackPublic(n int, packed []byte) (func(key int) []string, error) {
	if len(packed) == 0 {
		return nil, nil
	}
	if bytes.Count(packed, []byte("\n")) != n || !bytes.HasSuffix(packed, []byte("\n")) {
		return nil, errors.New("public must have one line for each key, or be left out")
	}
	starts := make([]int, 1, n+1)
	for line := range bytes.Lines(packed) {
		if len(line) > maxPublicLine || bytes.Count(line, []byte("\t")) >= maxPublicFields {
			return nil, fmt.Errorf("a line of public has over %d fields or %d bytes: send only a key's ids", maxPublicFields, maxPublicLine)
		}
		starts = append(starts, starts[len(starts)-1]+len(line))
	}
	return func(key int) []string {
		return strings.FieldsFunc(string(packed[starts[key]:starts[key+1]-1]), func(r rune) bool { return r == '\t' })
	}, nil
}
