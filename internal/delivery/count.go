package delivery

import (
	"fmt"
	"slices"

	"provisioner/vetting"
)

// sheet is the keys of one file, or of one sheet of a workbook.
type sheet struct {
	name       string
	first, end int     // its keys are Keys[first:end]
	numbers    []uint8 // the column of each, or none if there is one column
	columns    []*column
}

// column is a [KeyColumn] while it is counted.
type column struct {
	KeyColumn
	symbols symbolCounts
	// explained is set once a finding covers so many of its keys that it may account for their bias.
	explained bool
}

func (s *sheet) columnOf(key int) *column {
	if len(s.numbers) == 0 {
		return s.columns[0]
	}
	return s.columns[s.numbers[key-s.first]]
}

// count fills in the report's figures, and those that the findings are weighed by.
func (j *judge) count() {
	files, first := j.Options.Files, 0
	if len(files) == 0 && len(j.Keys) > 0 {
		files = []vetting.File{{Keys: len(j.Keys)}}
	}
	for n, f := range files {
		names := KeySheet{Name: fmt.Sprint("file ", n+1)}
		if n < len(j.Papers.Sheets) {
			names = j.Papers.Sheets[n]
		}
		s := &sheet{name: names.Name, first: first, end: first + f.Keys, numbers: f.Columns}
		for number := range int(slices.Max(append([]uint8{0}, f.Columns...))) + 1 {
			c := &column{KeyColumn: KeyColumn{File: s.name}}
			if number < len(names.Columns) {
				c.Name = names.Columns[number]
			} else if len(f.Columns) > 0 {
				c.Name = fmt.Sprint(number + 1)
			}
			s.columns = append(s.columns, c)
		}
		for key := s.first; key < s.end; key++ {
			j.countKey(s.columnOf(key), key)
		}
		for _, c := range s.columns {
			if c.Keys > 0 {
				j.report.Columns = append(j.report.Columns, c.KeyColumn)
			}
		}
		j.sheets, first = append(j.sheets, s), s.end
	}
	slices.Sort(j.odd)
	slices.Reverse(j.odd)
}

func (j *judge) countKey(c *column, key int) {
	v, row := j.Verdicts[key], int(j.origins[key]/2)
	if c.Keys++; c.Keys == 1 {
		c.Rows = RowRange{row, row}
	}
	c.Rows = RowRange{min(c.Rows.First, row), max(c.Rows.Last, row)}
	reasons := j.reasonsOf(v)
	has := func(r vetting.Reason) bool { return slices.Contains(reasons, r) }
	if len(reasons) > 0 {
		c.Rejected++
		j.report.Rejected++
	}
	for _, r := range reasons {
		if c.Reasons == nil {
			c.Reasons = map[vetting.Reason]int{}
		}
		if j.report.Reasons == nil {
			j.report.Reasons = map[vetting.Reason]int{}
		}
		c.Reasons[r]++
		j.report.Reasons[r]++
	}
	if has(vetting.Related) {
		j.related++
	}
	// A key with a finding of its own is no further evidence, and copies aren't independent.
	if v.Finding() != "" || has(vetting.KnownKey) || has(vetting.Related) {
		return
	} else if other, copied := v.DuplicateOf(); copied && other < key {
		return
	}
	if v.Rarity() > 0 {
		j.odd = append(j.odd, v.Rarity())
	}
	c.symbols.count(v, j.Policy)
}
