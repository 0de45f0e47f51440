// Package verdicts puts verdicts into words and into files. It never has a key.
package verdicts

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/api/schema"
	"provisioner/internal/delivery"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/safetext"
	"provisioner/vetting"
)

// Index yields the verdicts of a run, or only those of rejected keys.
func Index(verdicts []vetting.Verdict, onlyRejected bool) iter.Seq[schema.Indexed] {
	optional := func(n int, ok bool) *int {
		if !ok {
			return nil
		}
		return new(n)
	}
	return func(yield func(schema.Indexed) bool) {
		for i, v := range verdicts {
			if onlyRejected && v.Accepted() {
				continue
			}
			repeat := v.Repeat()
			written := schema.Verdict{
				Accepted: v.Accepted(), Reasons: v.Reasons(), StateBits: math.Floor(v.StateBits()*1e4) / 1e4, MaxCount: v.MaxCount(), Distinct: v.Distinct(),
				Tail: optional(repeat.Tail, repeat.Found()), Cycle: optional(repeat.Cycle, repeat.Found()),
				Finding: v.Finding(), Note: v.Note(),
			}
			if !yield(schema.Indexed{Index: i, Verdict: written, DuplicateOf: optional(v.DuplicateOf()), RelatedTo: optional(v.RelatedTo())}) {
				return
			}
		}
	}
}

// Result is a verdict with its place in a file.
type Result struct {
	keyfile.Place
	schema.Verdict
	DuplicateOf *keyfile.Place `json:"duplicate_of,omitempty"`
	RelatedTo   *keyfile.Place `json:"related_to,omitempty"`
	// Column repeats the place's, so that in JSON it follows the older fields.
	Column string `json:"column,omitempty"`
}

// Locate gives each verdict its place.
func Locate(verdicts iter.Seq[schema.Indexed], set *keyfile.Set) iter.Seq[Result] {
	place := func(index *int) *keyfile.Place {
		if index == nil {
			return nil
		}
		return new(set.Place(*index))
	}
	return func(yield func(Result) bool) {
		for f := range verdicts {
			at := set.Place(f.Index)
			if !yield(Result{at, f.Verdict, place(f.DuplicateOf), place(f.RelatedTo), at.Column}) {
				return
			}
		}
	}
}

// Write writes results as "text", "json" or "csv".
func Write(to io.Writer, format string, p vetting.Policy, results iter.Seq[Result]) error {
	w := bufio.NewWriterSize(to, 64<<10)
	switch format {
	case "json":
		enc := json.NewEncoder(w)
		for r := range results {
			if err := enc.Encode(r); err != nil {
				return err
			}
		}
	case "csv":
		c := csv.NewWriter(w)
		_ = c.Write(strings.Fields("file line label accepted reasons state_bits max_count distinct tail cycle duplicate_of related_to column finding"))
		for r := range results {
			_ = c.Write(r.record()) // an error stays in w
		}
		c.Flush()
	default:
		for r := range results {
			_, _ = w.WriteString(r.inWords(p))
		}
	}
	return w.Flush()
}

func (r Result) record() []string {
	reasons := make([]string, len(r.Reasons))
	for i, reason := range r.Reasons {
		reasons[i] = string(reason)
	}
	return []string{
		safetext.Cell(r.File), strconv.Itoa(r.Line), safetext.Cell(r.Label), strconv.FormatBool(r.Accepted), strings.Join(reasons, " "),
		strconv.FormatFloat(r.StateBits, 'f', -1, 64), strconv.Itoa(r.MaxCount), strconv.Itoa(r.Distinct),
		orEmpty(r.Tail), orEmpty(r.Cycle), safetext.Cell(orEmpty(r.DuplicateOf)), safetext.Cell(orEmpty(r.RelatedTo)),
		safetext.Cell(r.Column), r.Finding,
	}
}

func orEmpty[T int | keyfile.Place](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func (r Result) inWords(p vetting.Policy) string {
	text := fmt.Sprint(r.Place)
	if r.Label != "" {
		text += " (" + safetext.Escape(r.Label) + ")"
	}
	text += ": rejected\n"
	for _, reason := range r.Reasons {
		text += fmt.Sprintf("  %-17s  %s\n", reason, r.explain(reason, p))
	}
	return text
}

// Few returns the rejected keys that are worth listing one by one: those that the report
// counts, unless one finding covers their whole column. If there are more than most, it
// returns none, and says so.
func Few(rejected iter.Seq[Result], r delivery.Report, most int) (_ iter.Seq[Result], tooMany bool) {
	var few []Result
	for v := range rejected {
		covers := func(f delivery.Fault) bool {
			return f.Whole && f.Count > 3 && f.Weight == delivery.Refuses && f.File == safetext.Printable(v.File) &&
				(len(f.Columns) == 0 || slices.Contains(f.Columns, safetext.Escape(v.Column)))
		}
		hadBefore := v.DuplicateOf == nil && r.Reasons[vetting.Duplicate] == 0 && slices.Equal(v.Reasons, []vetting.Reason{vetting.Duplicate})
		if hadBefore || slices.ContainsFunc(r.Findings, covers) {
			continue
		} else if len(few) == most {
			return slices.Values(few[:0]), true
		}
		few = append(few, v)
	}
	return slices.Values(few), false
}
