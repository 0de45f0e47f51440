package dashboard

import (
	"context"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"provisioner/internal/delivery"
	"provisioner/internal/output/report"
	"provisioner/internal/output/statstext"
	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/vault"
)

// worry is a supplier that needs attention.
type worry struct {
	Source, Verdict, Why, When, Link string
}

// worries names the suppliers with a bad delivery on record, the refused ones first. For
// imports from before deliveries were recorded, the statistics speak.
func worries(ctx context.Context, q vault.Inquiry, bySource []stats.Group) (found []worry, err error) {
	standings, err := q.Standings(ctx)
	for _, s := range standings {
		if d := s.Worry; d != nil {
			w := worry{s.Source, string(d.Verdict), d.Headline, d.Time.Format("2 January 2006"), "/deliveries/" + d.ID}
			if s.SoundSince > 0 {
				w.When += "; " + safetext.Plural(s.SoundSince, "delivery") + " without a fault since"
			}
			found = append(found, w)
		}
	}
	for _, g := range bySource {
		if g.Name != vault.Generated && g.Cause != "" && !slices.ContainsFunc(found, func(w worry) bool { return w.Source == g.Name }) {
			found = append(found, worry{g.Name, string(delivery.Refuse), g.Rate.String(), "from the statistics", "/?source=" + url.QueryEscape(g.Name)})
		}
	}
	slices.SortStableFunc(found, func(a, b worry) int { return strings.Compare(b.Verdict, a.Verdict) })
	return found, err
}

// ShowDeliveries renders a page of the deliveries on record.
func (d *Dashboard) ShowDeliveries(ctx context.Context, w http.ResponseWriter, caller vault.Caller, query url.Values) error {
	found, err := d.vault.Inquire(caller).Deliveries(ctx, vault.DeliveryFilter{Source: query.Get("source"), After: query.Get("cursor")}, pageSize+1)
	if err != nil {
		return err
	}
	list := section{Name: "deliveries", Empty: "No delivery is on record. Each “provisioner import” leaves one."}
	if len(found) > pageSize {
		found = found[:pageSize]
		list.Older = "/deliveries?" + url.Values{"source": {query.Get("source")}, "cursor": {found[pageSize-1].ID}}.Encode()
	}
	list.Table = statstext.Deliveries(found)
	for i, row := range list.Rows {
		row[0].Link = "/deliveries/" + found[i].ID
	}
	return render(w, http.StatusOK, "deliveries.html", struct {
		Caller string
		List   section
	}{caller.Name, list})
}

// ShowDelivery renders a delivery's report. With .html or .html.minisig after the id, it
// sends the report as a file, or the signature on that file.
func (d *Dashboard) ShowDelivery(ctx context.Context, w http.ResponseWriter, caller vault.Caller, name string) error {
	q := d.vault.Inquire(caller)
	if id, suffix, _ := strings.Cut(name, "."); suffix == "html" || suffix == "html.minisig" {
		signed, err := report.SignedDelivery(ctx, q, id)
		if err != nil {
			return err
		} else if suffix != "html" {
			signed.Report = signed.Signature
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
		_, _ = io.WriteString(w, signed.Report) // fails only if the client has gone
		return nil
	}
	r, err := q.Delivery(ctx, name)
	if err != nil {
		return err
	}
	body, err := report.DeliveryBody(r)
	if err != nil {
		return err
	}
	return render(w, http.StatusOK, "delivery.html", struct {
		Caller, ID string
		Report     template.HTML
	}{caller.Name, r.ID, body})
}
