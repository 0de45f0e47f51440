// Package statstext lays out statistics, batches and the audit log as text and
// tables.
package statstext

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"provisioner/internal/output/table"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/vault"
)

// Text writes the statistics for a terminal, most important first. Unless full is set,
// it keeps to about one screen.
func Text(s *stats.Stats, full bool) string {
	var b strings.Builder
	for _, warning := range []string{s.Hold, s.Withheld, s.Alarm} {
		if warning != "" {
			fmt.Fprintf(&b, "WARNING: %s\n\n", warning)
		}
	}
	b.WriteString(safetext.Plural(s.Candidates, "candidate"))
	if !s.From.IsZero() {
		b.WriteString(" from " + s.From.Format(time.RFC3339))
	}
	if !s.To.IsZero() {
		b.WriteString(" until " + s.To.Format(time.RFC3339))
	}
	fmt.Fprintf(&b, ": %s accepted, %s rejected\n", safetext.Count(s.Accepted), safetext.Count(s.Rejected))
	section := func(title string, t table.Table) {
		if len(t.Rows) > 0 {
			fmt.Fprintf(&b, "\n%s\n%s", title, t)
		}
	}
	if s.Candidates > 0 {
		fmt.Fprintf(&b, "%s\nA fair source gets a bad verdict at most once in %s.\n", s.Rate, safetext.Count(1/stats.FalseAlarmRate))
		suspects := slices.DeleteFunc(slices.Clone(s.BySource), func(g stats.Group) bool { return !g.Verdict.Bad() || len(s.BySource) == 1 })
		for _, g := range suspects[:min(len(suspects), mostLines)] {
			fmt.Fprintf(&b, "Source %s: %s\n", g.Name, g.Rate)
		}
		if more := len(suspects) - mostLines; more > 0 {
			fmt.Fprintf(&b, "%s more have a bad verdict: --group source lists them.\n", safetext.Count(more))
		}
		switch {
		case s.Group != "":
			section("By "+s.Group, Table(s))
		case full:
			section("By reason", Rates("reason", s.ByReason))
			if s.HasDistributions() {
				section("Most frequent symbol", Bins("count", s.MaxCount))
				section("State bits", Bins("bits", s.StateBits))
			}
		case s.Rejected > 0:
			fmt.Fprintf(&b, "Reasons: %s\n", verdicts.Reasons(s.Reasons))
		}
	} else if len(s.Pools) > 0 {
		b.WriteString("Nothing matches the filter. Without it, grouping by source or by policy shows their names.\n")
	}
	section("Keys", KeyTable(s.Custody))
	if !full {
		fmt.Fprintf(&b, "\n%s, %s and %s; %s.\n--full adds their tables, the rate of each reason and the distributions.\n", safetext.Plural(len(s.Pools), "source"),
			safetext.Plural(len(s.Profiles), "profile"), safetext.Plural(len(s.Stations), "station"), unreported(s.UnreportedBatches))
		return b.String()
	}
	section("Pools", PoolTable(s.Custody))
	section("Tags by profile", Profiles(s.Profiles))
	section("Stations", StationTable(s.Custody))
	section("Yield", YieldTable(s.Custody))
	section("Batches with unreported keys", Batches(s.UnreportedBatches))
	if len(s.UnreportedBatches) == stats.MostUnreported {
		b.WriteString("Those are the oldest. `provisioner batches --unreported` lists them all.\n")
	}
	return b.String()
}

const mostLines = 5

func unreported(oldest []vault.Batch) string {
	switch len(oldest) {
	case 0:
		return "no batch has unreported keys"
	case stats.MostUnreported:
		return fmt.Sprintf("%d or more batches with unreported keys, the oldest from %s", len(oldest), oldest[0].Created.Format(time.DateOnly))
	}
	return safetext.Plural(len(oldest), "batch") + " with unreported keys, the oldest from " + oldest[0].Created.Format(time.DateOnly)
}
