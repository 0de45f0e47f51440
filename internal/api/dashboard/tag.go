package dashboard

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"provisioner/internal/output/statstext"
	"provisioner/internal/questions"
	"provisioner/vault"
)

// tagPage is the data of tag.html. It never repeats what was searched for, which
// could be a key that was pasted by mistake.
type tagPage struct {
	frame
	Facts             statstext.Facts
	Warning, NotKnown string
	SeenBy, Earlier   section
}

func (r request) tag(ctx context.Context) error {
	p := tagPage{frame: r.frame("Tags")}
	h, err := r.vault.Tag(ctx, r.caller, strings.TrimSpace(r.query.Get("id")))
	if errors.Is(err, vault.ErrConflict) { // several tags have that label, and the error names them
		p.Problem = err.Error()
		return render(r.w, http.StatusConflict, "tag.html", p)
	}
	switch other := p.own(err); {
	case other != nil:
		return other
	case errors.Is(err, vault.ErrNotFound):
		p.Problem = "No receipt or import names that tag. Check the id, and whether its station has reported"
	case err != nil:
		p.Problem = "That is not a tag's id: " + p.Problem
	default:
		p.Facts, p.Warning, p.NotKnown = statstext.Tag(h), statstext.TagWarning(h), h.NotKnown
		p.SeenBy = section{Table: statstext.SeenBy(h.TagKeys), Name: "seen-by"}
		p.Earlier = section{Table: statstext.EarlierKeys(h), Name: "earlier", Empty: "No other key was reported for this tag."}
	}
	return render(r.w, p.status, "tag.html", p)
}

func (r request) tags(ctx context.Context) error {
	stations, err := r.namesOf(ctx, vault.Station)
	if err != nil {
		return err
	}
	seers, err := r.namesOf(ctx, vault.Station, vault.Backend, vault.Admin)
	if err != nil {
		return err
	}
	status, err := r.vault.Status(ctx)
	if err != nil {
		return err
	}
	seers = append(seers, slices.DeleteFunc(sourceNames(status), func(name string) bool { return name == vault.Generated })...)
	profiles, err := r.vault.Profiles(ctx, r.caller)
	if err != nil {
		return err
	}
	var names []string
	for _, p := range profiles {
		names = append(names, p.Name)
	}
	p := listPage{frame: r.frame("Tags"), Search: true, Form: form{"/tags", "Apply", append(r.dates(),
		r.choice("Profile", "profile", names), r.choice("Station", "station", append(stations, "(import)")), r.choice("Status", "status", questions.Statuses),
		r.choice("Could have been seen by", "seen_by", seers), r.text("Batch", "batch", ""))}}
	if p.List, err = r.onward(ctx, "tags", "No tag matches. A tag is listed once a receipt or an import names it."); err == nil {
		p.List.Table = p.List.Only(slices.DeleteFunc(slices.Clone(p.List.Columns), func(c string) bool { return c == "batch" || c == "issued" })...) // the key's id has the batch
		linkColumn(p.List.Table, "tag_id", "/tag?id=")
	}
	return r.showList(p, err)
}
