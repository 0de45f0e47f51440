package delivery

import (
	"cmp"
	"fmt"
	"slices"

	"provisioner/perm"
)

// Repeat is a column whose keys may be repeated on purpose: one key for all tags, or a
// copy of another column. Only the user knows, so the keys are rejected, with a hint.
type Repeat struct {
	Column     int
	Fact, Hint string
}

// Reversed reports whether two keys have the same bytes in opposite orders.
func Reversed(a, b perm.Key) bool {
	x, y := a.RevealBytes(), b.RevealBytes()
	slices.Reverse(y[:])
	return x == y
}

// Repeats finds such columns among the keys of one file, which are in the order of
// its rows. For each key, numbers has an index into names. It may be empty for one column.
func Repeats(keys []perm.Key, numbers []uint8, names []string) (repeats []Repeat) {
	const reach = 16 // the most keys of one tag
	type tally struct {
		first              perm.Key
		keys, same, copies int
		of                 uint8
	}
	tallies := make([]tally, len(names))
	number := func(key int) uint8 {
		if len(names) == 1 {
			return 0
		}
		return numbers[key]
	}
	rowStart := 0
	for i, k := range keys {
		t := &tallies[number(i)]
		if t.keys++; t.keys == 1 {
			t.first = k
		}
		if k == t.first {
			t.same++
		}
		if i > 0 && number(i) <= number(i-1) {
			rowStart = i
		}
		for earlier := max(rowStart, i-reach); earlier < i; earlier++ {
			if keys[earlier] == k || Reversed(keys[earlier], k) {
				t.copies, t.of = t.copies+1, number(earlier)
				break
			}
		}
	}
	for n, t := range tallies {
		switch name := names[n]; {
		case name == "":
		case t.keys > 1 && t.same == t.keys:
			repeats = append(repeats, Repeat{n, fmt.Sprintf("column %q has one key in every row", name),
				fmt.Sprintf("if the tags are meant to share it, vet with --shared-column %q", name)})
		case t.copies > 1 || t.copies == 1 && t.keys == 1:
			repeats = append(repeats, Repeat{n, fmt.Sprintf("column %q repeats keys of column %q, in the same or the other byte order", name, cmp.Or(names[t.of], "1")),
				fmt.Sprintf("if %q is meant to be a copy, name only the other columns with --column", name)})
		}
	}
	return repeats
}

// hintsFor returns, to add to a finding's remedy, the hints for the columns that it covers.
func (j *judge) hintsFor(s *sheet, covered map[*column]int) (hints string) {
	const most = 3
	var names []string
	for _, c := range s.columns {
		names = append(names, c.Name)
	}
	repeats := slices.DeleteFunc(Repeats(j.Keys[s.first:s.end], s.numbers, names), func(r Repeat) bool { return covered[s.columns[r.Column]] == 0 })
	for _, r := range repeats[:min(len(repeats), most)] {
		hints += "; " + r.Hint
	}
	return hints
}
