package delivery

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"provisioner/vetting"
)

// Papers is what only the program that read a delivery's files knows of them. An
// import sends it with the keys.
type Papers struct {
	Files []Document `json:"files,omitempty"`
	// Sheets has one entry for each [vetting.File].
	Sheets []KeySheet `json:"sheets,omitempty" doc:"The names for each entry of the import's files."`
	Rows   []byte     `json:"rows,omitempty" doc:"For each key, a signed varint: twice the distance from the last key's row, plus 1 if its first public field is the tag's id."`
	Faults []Fault    `json:"findings,omitempty" maxItems:"200" doc:"What reading the files showed."`
}

// MaxFaults is the most findings that [Papers] hold.
const MaxFaults = 200

// KeySheet is a file, or one sheet of a workbook, that gave keys.
type KeySheet struct {
	Name    string   `json:"name"`
	Columns []string `json:"columns,omitempty" maxItems:"256"`
}

// Origin is where a key stood.
type Origin struct {
	Row int
	// Labelled means that the key's first public field names its tag.
	Labelled bool
}

// PackRows returns [Papers.Rows] for n keys.
func PackRows(n int, origin func(key int) Origin) (packed []byte) {
	last := 0
	for key := range n {
		o := origin(key)
		step := int64(o.Row-last) * 2
		if o.Labelled {
			step++
		}
		packed, last = binary.AppendVarint(packed, step), o.Row
	}
	return packed
}

// origins undoes PackRows. Each entry is twice the row, plus 1 for a label. Without
// rows, the keys are numbered from 1.
func (p Papers) origins(n int) ([]int32, bool) {
	origins, rest, row := make([]int32, n), p.Rows, int64(0)
	for key := range origins {
		step, size := int64(2), 0
		if len(p.Rows) > 0 {
			if step, size = binary.Varint(rest); size <= 0 {
				return nil, false
			}
		}
		if row += step >> 1; row < 0 || row >= 1<<30 {
			return nil, false
		}
		origins[key], rest = int32(2*row+step&1), rest[size:]
	}
	return origins, len(rest) == 0
}

// maxPapers bounds, in bytes, what a report keeps of its papers.
const maxPapers = 4 << 20

var sha256Text = regexp.MustCompile(`^([0-9a-f]{64})?$`)

// Check reports why papers can't describe n keys in these files, if they can't.
func (p Papers) Check(n int, files []vetting.File) error {
	if _, ok := p.origins(n); !ok {
		return errors.New("papers.rows must have one row number for each key, or be left out")
	}
	switch text, _ := json.Marshal(Papers{Files: p.Files, Sheets: p.Sheets, Faults: p.Faults}); {
	case len(text) > maxPapers:
		return fmt.Errorf("the files' names and findings take over %d MiB: import fewer files at once", maxPapers>>20)
	case len(p.Sheets) > 0 && len(p.Sheets) != max(len(files), 1):
		return fmt.Errorf("papers.sheets has %d entries: give one for each entry of files, or none", len(p.Sheets))
	case slices.ContainsFunc(p.Files, func(d Document) bool { return !sha256Text.MatchString(d.SHA256) }):
		return errors.New("a file's sha256 is 64 hex digits in lower case, or empty")
	case slices.ContainsFunc(p.Faults, func(f Fault) bool { return f.Picture != nil }):
		return errors.New("the vault draws the findings' pictures itself: leave them out")
	}
	return nil
}
