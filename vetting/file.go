package vetting

import "fmt"

// File describes one file, or one sheet, of a run. A generator or a rule is
// looked for in each column of each file, so that one weak file doesn't condemn
// the others.
type File struct {
	// Keys is how many of the run's keys are this file's. The files' keys follow
	// one another, each file's row by row.
	Keys int `json:"keys"`
	// Columns has, for each of those keys, the number of its column. It is empty
	// if the file has one column of keys.
	Columns []uint8 `json:"columns,omitempty"`
}

// CheckFiles reports why files can't describe a run of n keys, if they can't.
func CheckFiles(files []File, n int) error {
	total := 0
	for i, f := range files {
		if f.Keys < 0 || f.Keys > n || len(f.Columns) > 0 && len(f.Columns) != f.Keys {
			return fmt.Errorf("file %d has %d keys and %d column numbers: give one number for each key, or none", i+1, f.Keys, len(f.Columns))
		}
		total += f.Keys
	}
	if len(files) > 0 && total != n {
		return fmt.Errorf("the files have %d keys, and the run has %d: count every key once", total, n)
	}
	return nil
}

// column is the keys of one column of a file, or if it is joined, of all its columns.
type column struct {
	keys                 []int32
	joined, oneOfSeveral bool
	perRow               int // how many columns a joined one has
}

func (r *run) columns() (columns []column) {
	files, first := r.opts.Files, 0
	if len(files) == 0 {
		files = []File{{Keys: len(r.keys)}}
	}
	for _, f := range files {
		all := make([]int32, f.Keys)
		for i := range all {
			all[i] = int32(first + i)
		}
		first += f.Keys
		var byNumber [256][]int32
		for i, number := range f.Columns {
			byNumber[number] = append(byNumber[number], all[i])
		}
		several := 0
		for _, keys := range byNumber {
			if len(keys) > 0 && len(keys) < len(all) {
				columns, several = append(columns, column{keys: keys, oneOfSeveral: true}), several+1
			}
		}
		columns = append(columns, column{keys: all, joined: several > 0, perRow: several})
	}
	return columns
}
