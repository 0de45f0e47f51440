package dashboard

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"

	"provisioner/internal/output/statstext"
	"provisioner/internal/stats"
	"provisioner/vault"
	"provisioner/vetting"
)

// rejectionsPage is the data of rejections.html.
type rejectionsPage struct {
	frame
	Form form
	// Widened says what range was counted, if that is not the one that was asked for.
	Widened                       string
	Stats                         *stats.Stats
	AnyCandidate                  bool
	Suspects                      []suspect
	Timeline                      chart
	Reasons                       []reasonBar
	MaxCountChart, StateBitsChart chart
	Meanings                      statstext.Facts
	Tables                        map[string]section
}

// suspect is a source with a bad verdict. The page names each, because the total
// over all sources can still look fine.
type suspect struct {
	stats.Group
	Link string
}

func suspects(bySource []stats.Group, f stats.Filter) (found []suspect) {
	for _, g := range bySource {
		f.Source = g.Name
		if g.Verdict.Bad() && len(bySource) > 1 {
			found = append(found, suspect{g, "/rejections?" + f.Values().Encode()})
		}
	}
	return found
}

func filterOf(query url.Values) stats.Filter {
	return stats.Filter{From: query.Get("from"), To: query.Get("to"), Source: query.Get("source"), Policy: query.Get("policy"), Group: query.Get("group")}
}

func (r request) rejections(ctx context.Context) error {
	p, filter := rejectionsPage{frame: r.frame("Rejections"), Meanings: statstext.Meanings(vetting.Reasons())}, filterOf(r.query)
	all, err := stats.Rejections(ctx, r.vault, stats.Filter{})
	if err != nil {
		return err
	}
	sources, policies := groupNames(all.BySource), groupNames(all.ByPolicy)
	group := r.choice("Time by", "group", []string{"hour", "day", "month"})
	group.Hint = "best fit"
	p.Form = form{"/rejections", "Apply", append(r.dates(), r.choice("Source", "source", sources), r.choice("Policy", "policy", policies), group)}

	s, err := r.figures(ctx, filter, "month")
	if err = cmp.Or(err, known("source", filter.Source, sources), known("policy", filter.Policy, policies)); err != nil {
		if err := p.own(err); err != nil {
			return err
		}
		return render(r.w, p.status, "rejections.html", p)
	}
	p.Stats, p.AnyCandidate, p.Suspects, p.Widened = s, all.Candidates > 0, suspects(s.BySource, filter), widened(filter, s)
	p.Timeline, p.Reasons = timeline(s), reasonBars(s.ByReason)
	p.MaxCountChart, p.StateBitsChart = histogram(s.MaxCount), histogram(s.StateBits)
	if s.Group == "month" {
		r.query.Set("group", s.Group) // without it, the file would have days
	}
	p.Tables = r.sections(rejectionTables(s))
	return render(r.w, p.status, "rejections.html", p)
}

func groupNames(groups []stats.Group) (names []string) {
	for _, g := range groups {
		names = append(names, g.Name)
	}
	return names
}

func known(kind, name string, names []string) error {
	if name != "" && !slices.Contains(names, name) {
		return fmt.Errorf("%w: no candidate has ever had the %s %q: choose one from the list", vault.ErrNotFound, kind, name)
	}
	return nil
}

func widened(f stats.Filter, s *stats.Stats) string {
	from, to, _ := stats.ParseRange(f.From, f.To) // the query has taken it
	if from.Equal(s.From) && to.Equal(s.To) {
		return ""
	}
	text := "Candidates are counted by the hour, so the range was widened:"
	if !s.From.IsZero() {
		text += " from " + s.From.Format(time.RFC3339)
	}
	if !s.To.IsZero() {
		text += " until " + s.To.Format(time.RFC3339)
	}
	return text + "."
}

// The best fit for a page is the shortest period that doesn't give too many rows.
const (
	mostMonthsByDay = 3
	mostDaysByHour  = 4
)

// figures queries the statistics. Unless the filter chooses a grouping, it starts
// with the longest, "month" or "day", and goes on to shorter ones while they fit.
func (r request) figures(ctx context.Context, f stats.Filter, longest string) (*stats.Stats, error) {
	bestFit := f.Group == ""
	f.Group = cmp.Or(f.Group, longest)
	if f.Group != "hour" && f.Group != "day" && f.Group != "month" {
		return nil, fmt.Errorf("%w: group must be hour, day or month", stats.ErrFilter)
	}
	for {
		s, err := stats.Rejections(ctx, r.vault, f)
		if err != nil {
			return nil, err
		}
		switch _, slots := timeSlots(s); {
		case bestFit && f.Group == "month" && slots <= mostMonthsByDay:
			f.Group = "day"
		case bestFit && f.Group == "day" && slots <= mostDaysByHour:
			f.Group = "hour"
		default:
			return s, nil
		}
	}
}
