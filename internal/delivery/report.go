package delivery

import (
	"fmt"
	"slices"
	"time"

	"provisioner/internal/safetext"
	"provisioner/vetting"
)

// Verdict is the answer for a whole delivery.
type Verdict string

// The verdicts, from the best to the worst.
const (
	NoFaultFound Verdict = "no_fault_found"
	Doubtful     Verdict = "doubtful"
	Refuse       Verdict = "refuse"
)

// Meaning says in a sentence what a verdict is, and what the buyer does next.
func (v Verdict) Meaning() string {
	switch v {
	case Refuse:
		return "Chance does not explain these findings. Don't use the delivery, and send the findings to the supplier."
	case Doubtful:
		return "A person must settle these findings before the delivery is used."
	}
	return "That is no proof that the keys are secret: see what was not checked."
}

// FalseAlarmRate bounds the share of sound deliveries that are refused.
const FalseAlarmRate = 1e-6

// Outcome is what an import did with a delivery.
type Outcome string

// The outcomes.
const (
	Imported   Outcome = "imported"
	Repeated   Outcome = "repeated"
	DryRun     Outcome = "dry_run"
	TurnedDown Outcome = "turned_down"
	Waiting    Outcome = "waiting_for_approval"
)

// Summary is a delivery as a list shows it. The fields of an import are empty after vet.
type Summary struct {
	ID       string     `json:"id,omitempty"`
	Source   string     `json:"source,omitempty"`
	Verdict  Verdict    `json:"verdict" enum:"no_fault_found,doubtful,refuse"`
	Headline string     `json:"headline,omitempty" doc:"The cause of the gravest finding."`
	Files    []Document `json:"files"`

	Policy   string `json:"policy"`
	Horizon  int    `json:"horizon"`
	Keys     int    `json:"keys"`
	Rejected int    `json:"rejected" doc:"Under the policy. Some are rejected in a sound delivery too."`

	Outcome  Outcome   `json:"outcome,omitempty" doc:"imported, repeated, dry_run, turned_down or waiting_for_approval."`
	Because  string    `json:"because,omitempty" doc:"Why it was turned down."`
	RepeatOf string    `json:"repeat_of,omitempty" doc:"The delivery that first had these keys, if that is on record."`
	Stored   int       `json:"stored,omitempty"`
	InUse    bool      `json:"in_use,omitempty"`
	Profile  string    `json:"profile,omitempty"`
	By       string    `json:"by,omitempty"`
	Time     time.Time `json:"time,omitzero"`
}

// Document is one file of a delivery.
type Document struct {
	Name   string `json:"name"`
	SHA256 string `json:"sha256" doc:"Of the file as it came. It is empty if the file could not be read to its end."`
	Bytes  int64  `json:"bytes"`
}

// Report is all that is known of a delivery.
type Report struct {
	Summary
	FalseAlarmRate float64                `json:"false_alarm_rate"`
	Reasons        map[vetting.Reason]int `json:"reasons,omitempty"`
	Columns        []KeyColumn            `json:"columns"`
	Findings       []Fault                `json:"findings" doc:"The gravest first. There are none if no fault was found."`
	Notes          []Fault                `json:"notes,omitempty" doc:"What doesn't count against the delivery."`
	Checked        []string               `json:"checked"`
	NotChecked     []string               `json:"not_checked"`
	Question       string                 `json:"ask_the_supplier"`
}

// KeyColumn counts the verdicts in one column of a file, or of a sheet.
type KeyColumn struct {
	File     string                 `json:"file"`
	Name     string                 `json:"name,omitempty"`
	Keys     int                    `json:"keys"`
	Rejected int                    `json:"rejected"`
	Reasons  map[vetting.Reason]int `json:"reasons,omitempty"`
	Rows     RowRange               `json:"rows" doc:"The rows of its first and its last key."`
}

// Accepted counts the keys that passed.
func (c KeyColumn) Accepted() int { return c.Keys - c.Rejected }

// Accepted counts the keys that passed.
func (s Summary) Accepted() int { return s.Keys - s.Rejected }

// PolicyText names a policy, with its horizon if it has a cycle test.
func PolicyText(name string, horizon int) string {
	if horizon == 0 {
		return name + ", without a cycle test"
	}
	return name + ", horizon " + safetext.Count(horizon)
}

// OutcomeText says what the import did.
func (s Summary) OutcomeText() string {
	switch s.Outcome {
	case Imported:
		return fmt.Sprintf("imported: %s stored", safetext.Plural(s.Stored, "key"))
	case Repeated:
		text := "a repeat of an earlier import"
		if s.RepeatOf != "" {
			text = "a repeat of " + s.RepeatOf
		}
		return fmt.Sprintf("%s: %s stored", text, safetext.Plural(s.Stored, "more key"))
	case DryRun:
		return "a dry run: nothing stored"
	case TurnedDown:
		return "turned down: nothing stored"
	case Waiting:
		return "it had to wait for approval: nothing stored"
	}
	return ""
}

// Add enters a finding, or a note, and brings the verdict up to date.
func (r *Report) Add(f Fault) {
	const mostWithLists = 100
	if len(r.Findings)+len(r.Notes) >= mostWithLists && (f.Rows != nil || f.TagIDs != nil) {
		f.Rows, f.TagIDs, f.Picture, f.More = nil, nil, nil, true
	}
	switch f.Weight {
	case Unchecked:
		r.NotChecked = append(r.NotChecked, f.String())
	case Noted:
		r.Notes = append(r.Notes, f)
	default:
		r.Findings = append(r.Findings, f)
		slices.SortStableFunc(r.Findings, func(a, b Fault) int { return a.rank() - b.rank() })
		r.Verdict, r.Headline = Verdict(r.Findings[0].Weight), r.Findings[0].Cause
	}
}

// Rewrite replaces every text that came from a supplier's file, or from whoever read it.
func (r *Report) Rewrite(change func(string) string) {
	all := func(texts []string) {
		for i := range texts {
			texts[i] = change(texts[i])
		}
	}
	r.Headline, r.Because = change(r.Headline), change(r.Because)
	for i := range r.Files {
		r.Files[i].Name = change(r.Files[i].Name)
	}
	for i := range r.Columns {
		r.Columns[i].File, r.Columns[i].Name = change(r.Columns[i].File), change(r.Columns[i].Name)
	}
	for _, faults := range [][]Fault{r.Findings, r.Notes} {
		for i := range faults {
			f := &faults[i]
			f.File, f.Cause, f.Remedy = change(f.File), change(f.Cause), change(f.Remedy)
			all(f.Columns)
			all(f.TagIDs)
		}
	}
	all(r.NotChecked)
}
