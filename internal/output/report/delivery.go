package report

import (
	"context"
	"fmt"
	"html/template"
	"math"
	"slices"
	"strings"

	"provisioner/internal/api/schema"
	"provisioner/internal/delivery"
	"provisioner/internal/output/verdicts"
	"provisioner/vault"
)

// Delivery returns the page that a buyer sends to a supplier.
func Delivery(r delivery.Report) ([]byte, error) {
	body, err := DeliveryBody(r)
	if err != nil {
		return nil, err
	}
	return page(deliveryTitle(r), body)
}

// SignedDelivery returns the page for a delivery on record, with the vault's signature.
func SignedDelivery(ctx context.Context, q vault.Inquiry, id string) (schema.SignedReport, error) {
	r, err := q.Delivery(ctx, id)
	if err != nil {
		return schema.SignedReport{}, err
	}
	text, err := Delivery(r)
	if err != nil {
		return schema.SignedReport{}, err
	}
	signature, err := q.SignPage(ctx, text, fmt.Sprintf("delivery %s: %s", r.ID, r.Verdict))
	return schema.SignedReport{Report: string(text), Signature: string(signature)}, err
}

// DeliveryBody returns that page's content, for another page that has [Style].
func DeliveryBody(r delivery.Report) (template.HTML, error) {
	data := struct {
		delivery.Report
		Title, FairRejections string
		Shown                 []finding
	}{Report: r, Title: deliveryTitle(r), FairRejections: verdicts.FairRejections(r)}
	for _, f := range r.Findings {
		shown := finding{Fault: f, Strip: stripOf(f, r.Columns), Chart: chartOf(f.Picture)}
		if len(f.Rows) > 4 || f.Whole && f.Count > 1 {
			shown.AllRows = f.RowsText(delivery.MaxListed)
		}
		data.Shown = append(data.Shown, shown)
	}
	return execute("delivery.html", data)
}

func deliveryTitle(r delivery.Report) string {
	if r.Source != "" {
		return "Report on keys from " + r.Source
	}
	return "Report on a delivery of keys"
}

type finding struct {
	delivery.Fault
	AllRows      string // if the short form leaves some out
	Strip, Chart *drawing
}

// drawing is a figure that is 1,000 units wide.
type drawing struct {
	Title, Axis   string
	From, To, Top int
	Boxes         []box
	Line          string
}

type box struct{ X, Y, Width, Height float64 }

func tenths(x float64) float64 { return math.Round(10*x) / 10 }

// stripOf shows whether a finding's rows are one lot or are scattered, if there are enough to tell.
func stripOf(f delivery.Fault, columns []delivery.KeyColumn) *drawing {
	i := slices.IndexFunc(columns, func(c delivery.KeyColumn) bool { return c.File == f.File && c.Keys > 1 })
	if i < 0 || f.Whole || f.Count < 4 || len(f.Rows) == 0 || len(f.Rows) == delivery.MaxListed {
		return nil
	}
	d := &drawing{From: columns[i].Rows.First, To: columns[i].Rows.Last}
	for _, r := range f.Rows {
		d.From, d.To = min(d.From, r.First), max(d.To, r.Last)
	}
	row := 1000 / float64(d.To-d.From+1)
	for _, r := range f.Rows {
		d.Boxes = append(d.Boxes, box{X: tenths(min(row*float64(r.First-d.From), 998)), Width: tenths(max(row*float64(r.Last-r.First+1), 2)), Height: 1})
	}
	return d
}

func chartOf(p *delivery.Picture) *drawing {
	if p == nil {
		return nil
	}
	d := &drawing{Title: p.Title, Axis: p.Axis, From: p.First, To: p.First + len(p.Bars) - 1, Top: max(slices.Max(p.Bars), int(slices.Max(p.Fair))+1)}
	width, unit := 1000/float64(len(p.Bars)), 100/float64(d.Top)
	var points []string
	for i, bar := range p.Bars {
		height := tenths(float64(bar) * unit)
		d.Boxes = append(d.Boxes, box{tenths((float64(i) + 0.1) * width), tenths(100 - height), tenths(0.8 * width), height})
		points = append(points, fmt.Sprintf("%.1f,%.1f", (float64(i)+0.5)*width, 100-p.Fair[i]*unit))
	}
	d.Line = strings.Join(points, " ")
	return d
}
