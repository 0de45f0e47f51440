package dashboard

import (
	"archive/zip"
	"context"
	"html/template"
	"io"
	"time"

	"provisioner/internal/output/report"
)

func (r request) period(ctx context.Context) (err error) {
	p := struct {
		frame
		Form   form
		Report template.HTML
		Files  string
	}{frame: r.frame("Report"), Form: form{"/report", "Show", r.dates()}, Files: "/report.zip?" + r.query.Encode()}
	if from, to := r.query.Get("from"), r.query.Get("to"); from != "" || to != "" {
		p.Report, err = report.PeriodBody(ctx, r.vault, r.caller, from, to)
	}
	if err := p.own(err); err != nil {
		return err
	}
	return render(r.w, p.status, "period.html", p)
}

// periodFiles sends the report and its signature in one file. Two requests could get two
// different reports, since a period that has not ended still changes.
func (r request) periodFiles(ctx context.Context) error {
	from, to := r.query.Get("from"), r.query.Get("to")
	signed, err := report.SignedPeriod(ctx, r.vault, r.caller, from, to)
	if err != nil {
		return err
	}
	name := "report-" + from + "-to-" + to
	r.attach(name+".zip", "application/zip")
	files := zip.NewWriter(r.w)
	for _, file := range [][2]string{{name + ".html", signed.Report}, {name + ".html.minisig", signed.Signature}} {
		w, err := files.CreateHeader(&zip.FileHeader{Name: file[0], Method: zip.Deflate, Modified: time.Now()})
		if err != nil {
			return err
		} else if _, err := io.WriteString(w, file[1]); err != nil {
			return err
		}
	}
	return files.Close()
}
