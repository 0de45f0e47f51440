package journal

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/internal/storage/safefile"
)

// Status sums up a journal.
type Status struct {
	// Running means that a station has the journal open. The rest is then what the
	// station last published.
	Running bool `json:"running"`
	// Copy means that the next station to open the journal will drop its stock.
	Copy   bool   `json:"copy"`
	Tags   Counts `json:"tags"`
	Stock  int    `json:"stock"`
	Unsent int    `json:"unsent"`
	// Orders counts the carried orders whose lots have not come.
	Orders int `json:"orders,omitempty"`
	// Unfinished has the ids of tags that are begun or resetting, and Refused the
	// receipts that the vault refused. Each lists up to [MaxListed].
	Unfinished []string  `json:"unfinished"`
	Refused    []Receipt `json:"refused"`
}

// MaxListed bounds the lists in a [Status].
const MaxListed = 100

func (j *Journal) status() (Status, error) {
	h := j.current()
	s := Status{Tags: h.Tags, Stock: h.Named.Rows, Unsent: h.Unsent, Orders: len(h.Carried.Orders)}
	for _, stock := range h.Stock {
		s.Stock += stock.left()
	}
	return view(j, func(r *records.Tx) (_ Status, err error) {
		s.Unfinished, err = unfinished.First(r, records.All, MaxListed)
		if err == nil {
			s.Refused, err = refused.First(r, records.All, MaxListed)
		}
		return s, err
	})
}

func statusPath(dir string) string { return filepath.Join(dir, "status.json") }

// Publish writes the status to a file, for [ReadStatus] to find while the database
// is locked.
func (j *Journal) Publish() error {
	s, err := j.status()
	if err != nil {
		return err
	}
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	old, _ := os.ReadFile(statusPath(j.dir)) // if it can't be read, replace it
	if string(old) == string(text) {
		return nil
	}
	return safefile.Replace(statusPath(j.dir), text)
}

// ReadStatus returns the status of the journal in dir, and changes nothing.
func ReadStatus(dir string) (s Status, err error) {
	j, err := load(dir)
	if errors.Is(err, storage.ErrLocked) {
		text, err := os.ReadFile(statusPath(dir))
		if err != nil || json.Unmarshal(text, &s) != nil {
			return s, errors.New("a station is starting on this journal: ask again in a moment")
		}
		s.Running = true
		return s, nil
	} else if err != nil {
		return s, explain(dir, err)
	}
	defer j.Close()
	marks, err := findMarks(dir)
	if err != nil {
		return s, err
	}
	s, err = j.status()
	s.Copy = j.judge(marks, recall(j.head)) == WentBack
	return s, err
}
