package verdicts

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"provisioner/internal/delivery"
	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/perm"
	"provisioner/vetting"
)

// A terminal shows this many columns and findings. A report has them all.
const mostColumns, mostFindings = 12, 6

// Counts gives a delivery's totals, and those of each column if a file has several.
func Counts(r delivery.Report) string {
	if r.Keys == 0 {
		return ""
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%s vetted under policy %s: %s accepted, %s rejected\n", safetext.Plural(r.Keys, "key"),
		delivery.PolicyText(r.Policy, r.Horizon), safetext.Count(r.Accepted()), safetext.Count(r.Rejected))
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	several := slices.ContainsFunc(r.Columns[1:], func(c delivery.KeyColumn) bool { return c.Name != r.Columns[0].Name })
	if !several || len(r.Columns) > mostColumns {
		for _, reason := range vetting.Reasons() {
			if n := r.Reasons[reason]; n > 0 {
				fmt.Fprintf(w, "  %-17s  %s\n", reason, safetext.Count(n))
			}
		}
	} else {
		for i, c := range r.Columns {
			if i == 0 || c.File != r.Columns[i-1].File {
				fmt.Fprintf(w, "%s, by column:\n", c.File)
			}
			fmt.Fprintf(w, "  %s\t%s accepted, %s rejected", c.Name, safetext.Count(c.Accepted()), safetext.Count(c.Rejected))
			if c.Rejected > 0 {
				fmt.Fprintf(w, " (%s)", Reasons(c.Reasons))
			}
			fmt.Fprintln(w)
		}
	}
	_ = w.Flush() // a Builder never fails
	return text.String()
}

// Reasons lists counts by reason on one line.
func Reasons(counts map[vetting.Reason]int) string {
	var reasons []string
	for _, reason := range vetting.Reasons() {
		if n := counts[reason]; n > 0 {
			reasons = append(reasons, fmt.Sprint(reason, " ", safetext.Count(n)))
		}
	}
	return strings.Join(reasons, ", ")
}

// FairRejections explains the rejected keys of a delivery that is not refused, if it has any.
func FairRejections(r delivery.Report) string {
	if r.Verdict == delivery.Refuse || r.Rejected == 0 || slices.ContainsFunc(r.Findings, func(f delivery.Fault) bool { return f.Kind == delivery.MadeUpKeys }) {
		return ""
	}
	text := "Sound keys are rejected too, so these don't count against the delivery."
	if r.Horizon > 0 && slices.Contains(r.Checked, "biased symbols") {
		text += " The rules are for the paper's protocol: for AES chips, use --policy aes."
	}
	return text
}

// Rate compares the share rejected with a fair source's, where that says something that the findings don't.
func Rate(r delivery.Report, p vetting.Policy) string {
	// At the small widths the cycle test rejects many keys, at no known exact rate.
	if p.Bits != perm.Bits128 || r.Keys == 0 || r.Verdict == delivery.Refuse || p.Expected().Rejected == 0 {
		return ""
	}
	switch rate := stats.Judge(p, &vetting.Tally{Accepted: r.Accepted(), Rejected: r.Rejected}); rate.Verdict {
	case stats.AsExpected:
		return rate.String() + "\n"
	case stats.TooFew:
		return rate.String() + "\nThat is right for keys that were vetted before. Otherwise they are not random.\n"
	}
	return ""
}

// Verdict gives the findings, or else what was not checked, and on its last line the verdict.
func Verdict(r delivery.Report) string {
	var lines []string
	if fair := FairRejections(r); fair != "" {
		lines = append(lines, fair)
	}
	for _, note := range r.Notes {
		if note.Kind == delivery.SmallLoss || note.Kind == delivery.FromMaster { // the others were shown as the file was read
			lines = append(lines, "note: "+note.String())
		}
	}
	if r.Verdict != delivery.Refuse && r.Keys > 0 {
		if len(r.Checked) > 0 {
			lines = append(lines, "Looked for "+delivery.List(r.Checked)+".")
		}
		lines = append(lines, "Not checked:")
		for _, what := range r.NotChecked {
			lines = append(lines, "  "+what)
		}
		lines = append(lines, "Ask the supplier: "+r.Question)
	}
	if len(r.Findings) > 0 {
		lines = append(lines, "Findings:")
	}
	for _, f := range r.Findings[:min(len(r.Findings), mostFindings)] {
		lines = append(lines, "  "+f.String())
	}
	if more := len(r.Findings) - mostFindings; more > 0 {
		lines = append(lines, fmt.Sprintf("  and %s more: --report FILE.html has them all", safetext.Count(more)))
	}
	return strings.Join(append(lines, fmt.Sprintf("Verdict: %s. %s\n", r.Verdict, r.Verdict.Meaning())), "\n")
}
