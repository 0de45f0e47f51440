package dashboard

import (
	"context"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"

	"provisioner/internal/delivery"
	"provisioner/internal/output/report"
	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/vault"
)

// worries names the suppliers with a bad delivery on record, the refused ones first. For
// imports from before deliveries were recorded, the statistics speak.
func worries(ctx context.Context, q vault.Inquiry, bySource []stats.Group) ([]notice, error) {
	var refused, doubtful []notice
	named := map[string]bool{vault.Generated: true}
	standings, err := q.Standings(ctx)
	for _, s := range standings {
		d := s.Worry
		if d == nil {
			continue
		}
		n := notice{s.Source + ": " + string(d.Verdict), "because " + d.Headline + ".", d.Time.Format("2 January 2006"), "/deliveries/" + d.ID}
		if s.SoundSince > 0 {
			n.Hint += "; " + safetext.Plural(s.SoundSince, "delivery") + " without a fault since"
		}
		if named[s.Source] = true; d.Verdict == delivery.Refuse {
			refused = append(refused, n)
		} else {
			doubtful = append(doubtful, n)
		}
	}
	for _, g := range bySource {
		if g.Cause != "" && !named[g.Name] {
			refused = append(refused, notice{g.Name + ": " + string(delivery.Refuse), g.String() + ".", "from the statistics", "/rejections?source=" + url.QueryEscape(g.Name)})
		}
	}
	return append(refused, doubtful...), err
}

func (r request) deliveries(ctx context.Context) error {
	standings, err := r.ask.Standings(ctx)
	if err != nil {
		return err
	}
	var sources []string
	for _, s := range standings {
		sources = append(sources, s.Source)
	}
	p := listPage{frame: r.frame("Deliveries"), Form: form{"/deliveries", "Apply", []field{r.choice("Source", "source", sources)}}}
	p.List, err = r.onward(ctx, "deliveries", "No such delivery is on record. Each “provisioner import” leaves one.")
	linkColumn(p.List.Table, "id", "/deliveries/")
	return r.showList(p, err)
}

// delivery renders a delivery's report. With .html or .html.minisig after the id, it
// sends the report as a file, or the signature on that file.
func (r request) delivery(ctx context.Context) error {
	name := path.Base(r.path)
	if id, suffix, _ := strings.Cut(name, "."); suffix == "html" || suffix == "html.minisig" {
		signed, err := report.SignedDelivery(ctx, r.ask, id)
		if err != nil {
			return err
		} else if suffix != "html" {
			signed.Report = signed.Signature
		}
		r.attach(name, "application/octet-stream")
		_, _ = io.WriteString(r.w, signed.Report) // fails only if the client has gone
		return nil
	}
	found, err := r.ask.Delivery(ctx, name)
	if err != nil {
		return err
	}
	body, err := report.DeliveryBody(found)
	if err != nil {
		return err
	}
	return render(r.w, http.StatusOK, "delivery.html", struct {
		frame
		ID     string
		Report template.HTML
	}{r.frame("Deliveries"), found.ID, body})
}
