package stats

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"provisioner/internal/safetext"
	"provisioner/vault"
)

// Filter selects and groups statistics. Its fields hold the user's text, which is
// not yet validated.
type Filter struct {
	From   string `query:"from" doc:"A date or an RFC 3339 time, in UTC unless it has an offset. Rounded down to the hour."`
	To     string `query:"to" doc:"The end. A date includes that whole day; a time is rounded up to the hour."`
	Source string `query:"source"`
	Policy string `query:"policy"`
	Group  string `query:"group" doc:"hour, day, month, source, policy or reason."`
}

// Values returns the filter as a URL's query.
func (f Filter) Values() url.Values {
	values := url.Values{}
	for _, field := range [][2]string{{"from", f.From}, {"to", f.To}, {"source", f.Source}, {"policy", f.Policy}, {"group", f.Group}} {
		if field[1] != "" {
			values.Set(field[0], field[1])
		}
	}
	return values
}

// ErrFilter is the kind of every error in a filter.
var ErrFilter = errors.New("bad filter")

// Groupings lists the values of Group.
var Groupings = []string{"hour", "day", "month", "source", "policy", "reason"}

// parse validates the filter, and returns its range widened to whole hours.
func (f Filter) parse() (from, to time.Time, err error) {
	from, to, err = ParseRange(f.From, f.To)
	if err != nil {
		return from, to, err
	}
	if f.Group != "" && !slices.Contains(Groupings, f.Group) {
		return from, to, fmt.Errorf("%w: group must be one of %s", ErrFilter, strings.Join(Groupings, ", "))
	}
	for _, name := range [][2]string{{"source", f.Source}, {"policy", f.Policy}} {
		if err := safetext.CheckName(name[0], name[1]); err != nil && name[1] != "" {
			return from, to, fmt.Errorf("%w: %w", ErrFilter, err)
		}
	}
	// The counters are by the hour.
	return from.Truncate(time.Hour), to.Add(time.Hour - 1).Truncate(time.Hour), nil
}

// ParseRange reads the two ends of a range, each a date, a time or empty. A last date includes its whole day.
func ParseRange(first, last string) (from, to time.Time, err error) {
	from, _, err = parseTime("from", first)
	if err != nil {
		return from, to, err
	}
	to, isDate, err := parseTime("to", last)
	if isDate {
		to = to.AddDate(0, 0, 1)
	}
	if !to.IsZero() && !from.Before(to) {
		err = fmt.Errorf("%w: from is not before to: swap them", ErrFilter)
	}
	return from, to, err
}

func parseTime(name, text string) (t time.Time, isDate bool, err error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return t, false, nil
	}
	// Accept a space in place of the T after the date. Any other space was an
	// offset's +, which a URL's query decodes as a space.
	if len(text) > len(time.DateOnly) && text[len(time.DateOnly)] == ' ' {
		text = strings.Replace(text, " ", "T", 1)
	}
	text = strings.Replace(text, " ", "+", 1)
	for _, layout := range []string{time.DateOnly, time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04"} {
		if t, err := time.Parse(layout, text); err == nil && t.Year() > 1 && t.Year() < 9999 {
			return t.UTC(), layout == time.DateOnly, nil
		}
	}
	return t, false, fmt.Errorf("%w: %s is not a date or a time: write 2026-03-31 or 2026-03-31T14:00:00+02:00", ErrFilter, name)
}

func (f Filter) matches(c vault.Counter) bool {
	return (f.Source == "" || c.Source == f.Source) && (f.Policy == "" || c.Policy.Name == f.Policy)
}

// MonthLayout is the layout of a month's name.
const MonthLayout = "2006-01"

// period returns the coarsest counters that serve the filter's grouping, and the
// layout of the groups' names. That is "" unless they are periods of time.
func (f Filter) period() (_ vault.Resolution, layout string) {
	switch f.Group {
	case "hour":
		return vault.ByHour, time.RFC3339
	case "day":
		return vault.ByDay, time.DateOnly
	case "month":
		return vault.ByMonth, MonthLayout
	}
	return vault.ByYear, ""
}
