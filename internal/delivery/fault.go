package delivery

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"provisioner/internal/safetext"
)

// Fault is one finding. It stands once for all the rows and columns of a file that have it.
type Fault struct {
	Kind   Kind   `json:"kind" maxLength:"40"`
	Weight Weight `json:"weight" enum:"refuse,doubtful,not_checked,note"`
	Cause  string `json:"cause"`
	Remedy string `json:"remedy,omitempty"`

	File    string   `json:"file,omitempty"`
	Columns []string `json:"columns,omitempty" maxItems:"255"`
	Count   int      `json:"count,omitempty" minimum:"0" doc:"The keys, or the rows, that have it."`
	// Whole spares a list of every tag.
	Whole  bool       `json:"whole_columns,omitempty" doc:"It covers every key of its columns."`
	Rows   []RowRange `json:"rows,omitempty" maxItems:"500"`
	TagIDs []string   `json:"tag_ids,omitempty" maxItems:"500"`
	// More is set once a list has reached MaxListed.
	More    bool     `json:"more,omitempty" doc:"It covers more than the lists hold."`
	Picture *Picture `json:"picture,omitempty"`
}

// MaxListed is the most ranges of rows, and the most tag ids, in one finding.
const MaxListed = 500

// RowRange is consecutive rows, or lines, of a file.
type RowRange struct {
	First int `json:"first"`
	Last  int `json:"last"`
}

// Weight is how much a finding counts. The two gravest are verdicts too.
type Weight string

// The weights.
const (
	Refuses          = Weight(Refuse)
	Doubts           = Weight(Doubtful)
	Unchecked Weight = "not_checked"
	Noted     Weight = "note"
)

// Kind names a finding for programs.
type Kind string

// The kinds that the keys show.
const (
	Predictable Kind = "predictable"
	Derived     Kind = "derived"
	KnownKey    Kind = "known_key"
	RepeatedKey Kind = "repeated_key"
	RelatedKeys Kind = "related_keys"
	MadeUpKeys  Kind = "pattern_or_text"
	ShortCycle  Kind = "short_cycle"
	Biased      Kind = "too_many_rejections"
	SmallLoss   Kind = "small_loss"
)

// The kinds that a [Comparison] shows.
const (
	NotFromMaster Kind = "not_from_master"
	FromMaster    Kind = "from_master"
)

// The kinds that reading the files shows.
const (
	WrongCheckValue Kind = "wrong_check_value"
	RepeatedTagID   Kind = "repeated_tag_id"
	MissingTagID    Kind = "missing_tag_id"
	Unreadable      Kind = "unreadable"
	NotVetted       Kind = "not_vetted"
	NotVerified     Kind = "not_verified"
	Conflict        Kind = "conflict"
	Remark          Kind = "remark"
)

// byGravity puts first the causes that explain the others.
var byGravity = []Kind{Derived, Predictable, KnownKey, NotFromMaster, RepeatedKey, RelatedKeys, MadeUpKeys, WrongCheckValue, RepeatedTagID, Biased, ShortCycle, Unreadable}

func (f Fault) rank() int {
	rank := slices.Index(byGravity, f.Kind)
	if rank < 0 {
		rank = len(byGravity)
	}
	if f.Weight != Refuses {
		rank += 100
	}
	return rank
}

// Cover adds one key, or one row, to those that a finding is about. The row is 0 if it
// is unknown. Only as long as the list has room is tagID called.
func (f *Fault) Cover(column string, row int, tagID func() string) {
	f.Count++
	if column != "" && len(f.Columns) < 255 && !slices.Contains(f.Columns, column) {
		f.Columns = append(f.Columns, column)
	}
	last := len(f.Rows) - 1
	switch {
	case row == 0:
	case last >= 0 && row >= f.Rows[last].First && row <= f.Rows[last].Last+1:
		f.Rows[last].Last = max(f.Rows[last].Last, row)
	case len(f.Rows) < MaxListed:
		f.Rows = append(f.Rows, RowRange{row, row})
	default:
		f.More = true
	}
	if tagID == nil {
		return
	} else if len(f.TagIDs) == MaxListed {
		f.More = true
	} else if id := tagID(); id != "" && !slices.Contains(f.TagIDs, id) {
		f.TagIDs = append(f.TagIDs, id)
	}
}

func (r RowRange) String() string {
	if r.First == r.Last {
		return fmt.Sprint(r.First)
	}
	return fmt.Sprintf("%d to %d", r.First, r.Last)
}

// RowsText lists up to so many ranges of rows, and says if there are more.
func (f Fault) RowsText(most int) string {
	var ranges []string
	for _, r := range f.Rows[:min(len(f.Rows), most)] {
		ranges = append(ranges, r.String())
	}
	if len(f.Rows) > most || f.More && len(f.Rows) == MaxListed {
		ranges = append(ranges, "more")
	}
	switch {
	case len(ranges) == 0:
		return ""
	case len(ranges) == 1 && f.Rows[0].First == f.Rows[0].Last:
		return "row " + ranges[0]
	}
	return "rows " + List(ranges)
}

// Where says in a few words what a finding covers.
func (f Fault) Where() string {
	parts := []string{f.File}
	switch n := len(f.Columns); {
	case n == 1:
		parts = append(parts, "column "+f.Columns[0])
	case n > 6:
		parts = append(parts, safetext.Plural(n, "column"))
	case n > 1:
		parts = append(parts, "columns "+List(f.Columns))
	}
	rows := f.RowsText(4)
	if f.Whole && f.Count > 1 {
		rows = "all " + safetext.Plural(f.Count, "key")
	} else if len(f.Rows) > 4 {
		rows += " (" + safetext.Count(f.Count) + " in all)"
	}
	return strings.Join(slices.DeleteFunc(append(parts, rows), func(s string) bool { return s == "" }), ", ")
}

func (f Fault) String() string {
	text := f.Cause
	if where := f.Where(); where != "" {
		text = where + ": " + text
	}
	if f.Remedy != "" {
		text += "; " + f.Remedy
	}
	return text
}

// List joins words with commas, and the last with "and".
func List(words []string) string {
	if len(words) < 2 {
		return cmp.Or(words...)
	}
	return strings.Join(words[:len(words)-1], ", ") + " and " + words[len(words)-1]
}
