// Package dashboard renders the auditors' pages: plain HTML and inline SVG, with
// no script and nothing from another host.
package dashboard

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"provisioner/internal/output/report"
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

// request is one view of a page, or one download.
type request struct {
	*Dashboard
	w      http.ResponseWriter
	caller vault.Caller
	ask    vault.Inquiry
	path   string
	query  url.Values
}

// pages has the handler of each address. {…} stands for the last part of a path.
var pages = map[string]func(request, context.Context) error{
	"/": request.overview, "/rejections": request.rejections, "/deliveries": request.deliveries, "/deliveries/{id}": request.delivery,
	"/tags": request.tags, "/tag": request.tag, "/batches": request.batches, "/access": request.access, "/log": request.auditLog,
	"/report": request.period, "/report.zip": request.periodFiles, "/tables/{name}": request.download,
}

// Patterns lists the addresses that [Dashboard.Show] serves.
func Patterns() []string { return slices.Sorted(maps.Keys(pages)) }

// patternOf returns "" for a path that is no page's.
func patternOf(path string) string {
	for pattern := range pages {
		folder, _, hasName := strings.Cut(pattern, "{")
		if name, inside := strings.CutPrefix(path, folder); inside && (name == "" && !hasName || hasName && name != "" && !strings.Contains(name, "/")) {
			return pattern
		}
	}
	return ""
}

// Show answers a signed-in auditor.
func (d *Dashboard) Show(ctx context.Context, w http.ResponseWriter, caller vault.Caller, address *url.URL) error {
	show := pages[patternOf(address.Path)]
	switch {
	case show == nil:
		return fmt.Errorf("%w: there is no such page", vault.ErrNotFound)
	case address.Path != "/tag" && holdsSecret(address): // a form would repeat it
		return fmt.Errorf("%w: the address holds what looks like a key or a token: take that out", stats.ErrFilter)
	}
	return show(request{d, w, caller, d.vault.Inquire(caller), address.Path, address.Query()}, ctx)
}

func holdsSecret(address *url.URL) bool {
	found := safetext.HoldsSecret(address.Path)
	for name, values := range address.Query() {
		found = found || safetext.HoldsSecret(name) || slices.ContainsFunc(values, safetext.HoldsSecret)
	}
	return found
}

// frame is what every page has around its content.
type frame struct {
	Title, Caller, Now string
	Nav                []link
	// Problem says what is wrong with the filter, if anything.
	Problem string
	status  int
}

type link struct {
	Path, Text string
	Current    bool
}

var sections = []link{
	{Path: "/", Text: "Overview"}, {Path: "/rejections", Text: "Rejections"}, {Path: "/deliveries", Text: "Deliveries"}, {Path: "/tags", Text: "Tags"},
	{Path: "/batches", Text: "Batches"}, {Path: "/access", Text: "Access"}, {Path: "/log", Text: "Log"}, {Path: "/report", Text: "Report"},
}

// frame returns that of the section with a title.
func (r request) frame(title string) frame {
	f := frame{Title: title, Caller: r.caller.Name, Now: time.Now().UTC().Format("2006-01-02 15:04 UTC"), Nav: slices.Clone(sections), status: http.StatusOK}
	for i, s := range sections {
		f.Nav[i].Current = s.Text == title
	}
	return f
}

// own takes an error that the user can mend in the page's form, and returns any other.
func (f *frame) own(err error) error {
	switch {
	case errors.Is(err, stats.ErrFilter), errors.Is(err, vault.ErrInvalid):
		f.status = http.StatusBadRequest
	case errors.Is(err, vault.ErrNotFound):
		f.status = http.StatusNotFound
	default:
		return err
	}
	f.Problem = strings.TrimPrefix(err.Error(), stats.ErrFilter.Error()+": ")
	return nil
}
