// Package dashboard renders the auditors' page: plain HTML and inline SVG, with
// no script and nothing from another host.
package dashboard

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"provisioner/internal/output/report"
	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/vault"
)

//go:embed *.html
var files embed.FS

//go:embed style.css
var style string

var templates = template.Must(template.New("").Funcs(template.FuncMap{"count": safetext.Count, "percent": stats.Percent}).ParseFS(files, "*.html"))

// ServeStyle serves the style sheet.
func ServeStyle(w http.ResponseWriter, r *http.Request) {
	http.ServeContent(w, r, "style.css", time.Time{}, strings.NewReader(style+report.Style))
}

// render executes a template into a buffer first, so that an error never sends
// half a page.
func render[T any](w http.ResponseWriter, status int, name string, data T) error {
	var page bytes.Buffer
	if err := templates.ExecuteTemplate(&page, name, data); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // fails only if the client has gone
	return nil
}

// SignIn shows the form, with the reason why the last attempt failed.
func SignIn(w http.ResponseWriter, status int, problem string) error {
	return render(w, status, "sign-in.html", problem)
}

// Dashboard shows one vault.
type Dashboard struct {
	vault      *vault.Vault
	poolTarget int
	log        logWatch
}

// New returns the dashboard of a vault whose pool is kept at poolTarget.
func New(v *vault.Vault, poolTarget int) *Dashboard {
	return &Dashboard{vault: v, poolTarget: poolTarget}
}

// page is the data of page.html.
type page struct {
	Caller  string
	Now     string
	Cards   []card
	Worries []worry
	Filter  stats.Filter
	Problem string // what is wrong with the filter, if anything

	Stats                         *stats.Stats
	Sources, Policies             []string
	Suspects                      []suspect
	Timeline                      chart
	Reasons                       []reasonBar
	MaxCountChart, StateBitsChart chart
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
			found = append(found, suspect{g, "/?" + f.Values().Encode()})
		}
	}
	return found
}

// section is a table on the page.
type section struct {
	table.Table
	Name, CSV, Empty string
	Newer, Older     string
}

const pageSize = 20

// Show renders the page. The query holds the filter, and how far the batches and
// the log have been paged back.
func (d *Dashboard) Show(ctx context.Context, w http.ResponseWriter, caller vault.Caller, query url.Values) error {
	status, err := d.vault.Status(ctx)
	if err != nil {
		return err
	}
	p := page{Caller: caller.Name, Now: time.Now().UTC().Format("2006-01-02 15:04 UTC"), Filter: filterOf(query), Tables: map[string]section{}}
	code := http.StatusOK
	f, err := d.figures(ctx, p.Filter, "month")
	if errors.Is(err, stats.ErrFilter) {
		code, p.Problem = http.StatusBadRequest, err.Error()
		f, err = d.figures(ctx, stats.Filter{}, "month")
	}
	if err != nil {
		return err
	}
	// The cards and the list of policies ignore the filter.
	all := f.Stats
	if p.Filter != (stats.Filter{}) {
		all, err = stats.Rejections(ctx, d.vault, stats.Filter{})
		if err != nil {
			return err
		}
	}
	p.Cards, err = d.cards(ctx, status, all.BySource)
	if err != nil {
		return err
	}
	p.Worries, err = worries(ctx, d.vault.Inquire(caller), all.BySource)
	if err != nil {
		return err
	}
	for _, g := range all.ByPolicy {
		p.Policies = append(p.Policies, g.Name)
	}
	for _, s := range status.Sources {
		p.Sources = append(p.Sources, s.Name)
	}

	p.Stats, p.Suspects = f.Stats, suspects(f.BySource, p.Filter)
	p.Timeline, p.Reasons = timeline(f.Stats), reasonBars(f.ByReason)
	p.MaxCountChart, p.StateBitsChart = histogram(p.Stats.MaxCount), histogram(p.Stats.StateBits)
	for name, t := range f.tables() {
		p.Tables[name] = section{Table: t}
	}
	for name, total := range map[string]int{"batches": status.Batches, "log": status.AuditEntries} {
		p.Tables[name], err = d.newestFirst(ctx, name, total, query)
		if err != nil {
			return err
		}
	}
	for name, s := range p.Tables {
		shown := p.Filter
		if name == "time" && f.Group == "month" {
			shown.Group = f.Group // without it, the file would have days
		}
		s.Name, s.CSV, s.Empty = name, "/tables/"+name+".csv?"+shown.Values().Encode(), whenEmpty[name]
		p.Tables[name] = s
	}
	return render(w, code, "page.html", p)
}

// whenEmpty is the text that stands in for each table while it has no rows.
var whenEmpty = map[string]string{
	"sources":    "No source has candidates here.",
	"policies":   "No policy has candidates here.",
	"stations":   "There is no station yet. An admin adds one with “provisioner access add”.",
	"unreported": "No issued key is waiting for its receipt.",
	"batches":    "No batch has been issued yet. A station draws one with “provisioner pull”.",
}

func filterOf(query url.Values) stats.Filter {
	return stats.Filter{From: query.Get("from"), To: query.Get("to"), Source: query.Get("source"), Policy: query.Get("policy"), Group: query.Get("group")}
}

// newestFirst returns one page of the list called name, "batches" or "log". The
// query parameter of that name is the number of the newest row to show.
func (d *Dashboard) newestFirst(ctx context.Context, name string, total int, query url.Values) (s section, err error) {
	last, err := strconv.Atoi(query.Get(name))
	if err != nil || last < 1 || last > total {
		last = total
	}
	link := func(last int) string {
		q := maps.Clone(query)
		q.Set(name, strconv.Itoa(last))
		return "/?" + q.Encode() + "#" + name
	}
	after := max(last-pageSize, 0)
	if after > 0 {
		s.Older = link(after)
	}
	if last < total {
		s.Newer = link(min(last+pageSize, total))
	}
	s.Table, err = d.list(ctx, name, after, max(last-after, 1))
	slices.Reverse(s.Rows)
	return s, err
}
