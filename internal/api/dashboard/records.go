package dashboard

import (
	"context"
	"net/url"
	"time"

	"provisioner/internal/output/statstext"
	"provisioner/internal/output/table"
	"provisioner/internal/permissions"
	"provisioner/internal/questions"
	"provisioner/vault"
)

// listPage is the data of list.html: a filter and what it selects.
type listPage struct {
	frame
	Intro string
	Form  form
	// Facts describe the one thing that the list is about.
	Facts statstext.Facts
	List  section
	// Approvals and Search are further parts, which one page each has.
	Approvals *section
	Search    bool
}

// showList renders a page, with the error from reading its list if the user can mend that.
func (r request) showList(p listPage, err error) error {
	if err := p.own(err); err != nil {
		return err
	}
	return render(r.w, p.status, "list.html", p)
}

func (r request) batches(ctx context.Context) error {
	status, err := r.vault.Status(ctx)
	if err != nil {
		return err
	}
	p := listPage{frame: r.frame("Batches"), Intro: "An unreported key has gone to a station, and no receipt says what became of it."}
	p.Form = form{"/batches", "Apply", []field{r.choice("Only with unreported keys", "unreported", []string{"yes"})}}
	if r.query.Get("unreported") != "" {
		p.List, err = r.onward(ctx, "unreported", "No issued key is waiting for its receipt.")
	} else {
		p.List, err = r.newestFirst(ctx, "batches", "No batch has been issued yet. A station draws one with “provisioner pull”.", status.Batches)
	}
	if err == nil {
		p.List.Table = p.List.Only("batch", "unreported", "issued", "programmed", "spoiled", "revoked", "created", "station", "source", "request_id")
		linkColumn(p.List.Table, "batch", "/tags?batch=")
	}
	return r.showList(p, err)
}

func (r request) auditLog(ctx context.Context) error {
	status, err := r.vault.Status(ctx)
	if err != nil {
		return err
	}
	actors, err := r.namesOf(ctx, vault.Admin, vault.Auditor, vault.Backend, vault.Station)
	if err != nil {
		return err
	}
	actors = append(actors, vault.Local().Name, permissions.Refill)
	p := listPage{frame: r.frame("Log"), Form: form{"/log", "Apply", append(r.dates(), r.choice("Actor", "actor", actors), r.choice("Action", "action", questions.Actions))}}
	if questions.LogQueryOf(r.query) == (questions.LogQuery{}) {
		p.List, err = r.newestFirst(ctx, "log", "", status.AuditEntries)
	} else {
		p.Intro = "The entries that match, the oldest first."
		p.List, err = r.onward(ctx, "log", "No entry matches this filter.")
	}
	return r.showList(p, err)
}

func (r request) access(ctx context.Context) (err error) {
	p := listPage{frame: r.frame("Access")}
	if name := r.query.Get("name"); name != "" {
		h, err := r.ask.Caller(ctx, name, 0, 0)
		p.Facts, p.List = statstext.Caller(h.Caller), section{Name: "history", Table: statstext.Log(h.History), Empty: "No change is on record."}
		p.List.Links = []link{
			{Path: "/tags?seen_by=" + url.QueryEscape(name), Text: "Tags that it could have seen"}, {Path: "/log?actor=" + url.QueryEscape(name), Text: "What it did"},
		}
		return r.showList(p, err)
	}
	approvals, err := r.vault.Approvals(ctx, r.caller)
	if err != nil {
		return err
	}
	p.Approvals = &section{Name: "approvals", Table: table.New("asked", "by", "change", "approvals_missing"), Empty: "Nothing waits for approval."}
	if approvals.Required <= 1 {
		p.Approvals.Empty = "No rule of approvals is set: one admin alone can grant access to keys."
	}
	for _, a := range approvals.Waiting {
		p.Approvals.Add(table.Text(a.Asked.Format(time.RFC3339)), table.Text(a.AskedBy), table.Text(a.Description), table.Int(a.Missing))
	}
	p.Intro = "Whoever holds the vault's identity has access to everything, and is “" + vault.Local().Name + "” in the log."
	p.List, err = r.onward(ctx, "access", "There is no caller yet. An admin adds one with “provisioner access add”.")
	linkColumn(p.List.Table, "name", "/access?name=")
	return r.showList(p, err)
}
