package pool

import (
	"slices"

	"provisioner/internal/storage/records"
)

// Lot describes an age file of keys from one source and policy. A key's place is
// its index in the file. Keys are issued in order, so Next alone says which are
// gone.
type Lot struct {
	Number  int    `json:"number"`
	Source  string `json:"source"`
	Policy  string `json:"policy"`
	Horizon int    `json:"horizon"`
	Grade   int    `json:"grade,omitempty"` // an index into its source's grades
	Count   int    `json:"count"`
	// Next is the place where issuing goes on. Every key before it was issued or
	// withdrawn. It only grows.
	Next int `json:"next"`
	// Rest is the state of the keys from Next on.
	Rest RestState `json:"rest"`
	// Withdrawn lists, in order, the places of keys that were taken out of the pool
	// one by one. Revoked is how many of those count as revoked; the others count
	// as in use.
	Withdrawn []int `json:"withdrawn,omitempty"`
	Revoked   int   `json:"revoked,omitempty"`
	// SharedBy names the profile whose shared keys these are, if they are.
	SharedBy string `json:"shared_by,omitempty"`
	// Refilled means that a server's refill drew the keys: see refill.go.
	Refilled bool `json:"refilled,omitempty"`
}

// RestState is the state of keys that were never issued.
type RestState string

// The states. Those of [KeyCounts] have the same names.
const (
	Available RestState = "available"
	Retired   RestState = "retired"
	Revoked   RestState = "revoked"
	InUse     RestState = "in_use"
)

// IsWithdrawn reports whether the key at a place was taken out of the pool by itself.
func (l *Lot) IsWithdrawn(place int) bool {
	_, found := slices.BinarySearch(l.Withdrawn, place)
	return found
}

// Remaining returns the number of keys in the state Rest.
func (l *Lot) Remaining() int {
	passed, _ := slices.BinarySearch(l.Withdrawn, l.Next)
	return l.Count - l.Next - (len(l.Withdrawn) - passed)
}

// InPool reports whether the lot has a key to issue.
func (l *Lot) InPool() bool { return l.Rest == Available && l.Remaining() > 0 }

// GradeKey returns the prefix in [Index] of the lots of one grade.
func GradeKey(source string, grade int) string { return source + "/" + records.Ordinal(grade) }

// PoolKey returns the lot's key in [Index].
func (l *Lot) PoolKey() string { return GradeKey(l.Source, l.Grade) + "/" + records.Ordinal(l.Number) }

// Span is a range of consecutive keys in a lot.
type Span struct {
	Lot   int `json:"lot"`
	From  int `json:"from"`
	Count int `json:"count"`
}

// Take advances Next over up to want keys, skipping withdrawn ones, and returns
// where they are.
func (l *Lot) Take(want int) (spans []Span, taken int) {
	for ; taken < want && l.Next < l.Count; l.Next++ {
		if l.IsWithdrawn(l.Next) {
			continue
		}
		if last := len(spans) - 1; last < 0 || spans[last].From+spans[last].Count != l.Next {
			spans = append(spans, Span{Lot: l.Number, From: l.Next})
		}
		spans[len(spans)-1].Count++
		taken++
	}
	return spans, taken
}
