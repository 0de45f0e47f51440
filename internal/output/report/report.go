// Package report writes the documents that leave the house: each is one HTML page with
// no script and nothing from elsewhere, which prints well. The same data gives the same bytes.
package report

import (
	"bytes"
	"embed"
	"html/template"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"provisioner/internal/delivery"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/safetext"
)

//go:embed *.html
var files embed.FS

// Style is the reports' style sheet. Its rules apply only within the class report.
//
//go:embed report.css
var Style string

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"count": safetext.Count, "plural": safetext.Plural, "sentence": sentence, "list": delivery.List,
	"policy": delivery.PolicyText, "reasons": verdicts.Reasons, "words": words,
	"count64": func(n int64) string { return safetext.Count(int(n)) },
	"time":    func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") },
}).ParseFS(files, "*.html"))

// sentence gives a text a capital and a full stop.
func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}

func words(v delivery.Verdict) string { return strings.ReplaceAll(string(v), "_", " ") }

func execute[T any](name string, data T) (template.HTML, error) {
	var text bytes.Buffer
	err := templates.ExecuteTemplate(&text, name, data)
	return template.HTML(text.String()), err
}

// page wraps a report's body.
func page(title string, body template.HTML) ([]byte, error) {
	text, err := execute("page.html", struct {
		Title string
		Style template.CSS
		Body  template.HTML
	}{title, template.CSS(Style), body})
	return []byte(text), err
}
