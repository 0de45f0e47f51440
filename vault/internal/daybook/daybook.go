// Package daybook keeps the vault's counts as they stood at the start of each day, so
// that a report can account for every key of a period.
package daybook

import (
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/scope"
)

// openings has, for each day with a commit, the balance before the first of them.
const openings records.Collection[Balance] = "day_openings"

// Collections lists what a backup must copy of this part.
var Collections = []string{string(openings)}

// Page is the daybook's part of the head.
type Page struct {
	// Day is the last date that was opened.
	Day string `json:"day,omitempty"`
}

// Balance is the vault's counts at one moment.
type Balance struct {
	Keys pool.KeyCounts `json:"keys"`
	// These only grow, and count keys. The last two count from when the vault began to keep balances.
	Issued     int `json:"issued"`
	Programmed int `json:"programmed"`
	Spoiled    int `json:"spoiled"`
	// Entries and Hash are the audit log's length, and its last entry's hash.
	Entries int    `json:"entries"`
	Hash    string `json:"hash"`
	// Since is set in the first balance of a vault that had keys before it kept any. Nothing is known before then.
	Since time.Time `json:"since,omitzero"`
}

// Book is the daybook within one transaction.
type Book struct {
	*scope.Scope
	Head *Page
}

// Open stores the balance from before this commit, if it is the day's first.
func (b Book) Open(before Balance) {
	today := b.Now.Format(time.DateOnly)
	if today <= b.Head.Day { // a replica's clock may be behind
		return
	}
	if b.Head.Day == "" && before.Keys == (pool.KeyCounts{}) && before.Issued == 0 {
		before = Balance{} // a new vault
	} else if b.Head.Day == "" {
		before.Since = b.Now
	}
	b.Head.Day = today
	openings.Put(b, today, before)
}

// At returns the balance at the start of a date. If no commit has come since, that is the present one.
func (b Book) At(date time.Time, present Balance) (Balance, error) {
	if b.Head.Day == "" {
		present.Since = b.Now
	}
	later, err := openings.First(b, records.Range{After: date.AddDate(0, 0, -1).Format(time.DateOnly), Before: records.End}, 1)
	if len(later) == 0 {
		return present, err
	}
	return later[0], nil
}
