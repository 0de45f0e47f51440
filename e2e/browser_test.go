package e2e

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/internal/testing/browser"
)

func TestAnAuditorInABrowser(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	auditor := s.add("alice", "auditor")
	s.run("generate --count 3000 --horizon 100")
	s.run("generate --count 200 --horizon 100 --policy strict")
	s.run("profile add five --slots " + fiveSlots)
	s.add("line", "station")
	s.run("access set line --profile five")
	srv := s.serve("--pool 0 --horizon 100")
	// A tag is programmed, revoked and programmed again, and another is spoiled.
	rows := strings.Fields(s.run("pull --profile five --count 3 --request-id 1 --out -" + srv.holding("line")))[1:]
	first, second, third := strings.Split(rows[0], ","), strings.Split(rows[1], ","), strings.Split(rows[2], ",")
	report := func(receipts string) {
		s.write("receipts.csv", []byte("key_id,status,tag_id\n"+receipts))
		s.run("report receipts.csv" + srv.as("line"))
	}
	report(first[0] + ",programmed,04A20F1A2B3C80\n")
	s.run("revoke --key " + first[0])
	report(second[0] + ",programmed,04A20F1A2B3C80\n" + third[0] + ",spoiled,\n")

	b := browser.New(t)
	agrees := func(filter string) {
		t.Helper()
		api := s.stats(srv.as("alice") + filter)
		want := strings.Join([]string{
			safetext.Count(api.Candidates), safetext.Count(api.Accepted), safetext.Count(api.Rejected), stats.Percent(api.Observed), stats.Percent(api.Expected), string(api.Verdict),
		}, "|")
		if got := b.Read(`[...document.querySelectorAll(".totals dd")].map(e => e.textContent).join("|")`); got != want {
			t.Errorf("the page has %s, and the API %s", got, want)
		}
	}

	b.GoTo(chromedp.Navigate(srv.url))
	b.GoTo(chromedp.SendKeys("#token", auditor.token+"\r"))
	agrees("")
	if got := b.Read(`document.cookie + getComputedStyle(document.querySelector(".cards")).display`); got != "grid" {
		t.Errorf("the cookie is readable, or the style sheet is blocked: %q", got)
	}
	b.Do(chromedp.Evaluate[chromedp.Void](`document.querySelectorAll("details").forEach(d => d.open = true)`))
	b.Shows("#profiles-table tbody", "five\t"+fiveSlots+"\tactive\t3\t1\t1\t1\t0\t0")
	b.Shows("#yield-table tbody", "line\t2\t1\t66.6")
	b.GoTo(chromedp.Click("nav a[href='/rejections']"))
	b.GoTo(chromedp.SetValue("#policy", "strict"), chromedp.Click("#apply"))
	agrees("--policy strict")
	if !strings.Contains(b.Read("location.search"), "policy=strict") {
		t.Error("the filter is not in the URL")
	}
	b.GoTo(chromedp.Click("nav a[href='/tags']"))
	for search, want := range map[string]string{"04FF": "No receipt or import", second[1]: "No receipt or import", "<b>x": "not a tag's id"} {
		b.GoTo(chromedp.SendKeys("#tag", search+"\r"))
		b.Shows(".problem", want)
		if strings.Contains(b.Read("document.body.innerHTML"), search) {
			t.Error("the page repeats what was typed")
		}
	}
	b.GoTo(chromedp.SendKeys("#tag", " 04:a2:0f:1a:2b:3c:80"), chromedp.Click("#look-up"))
	b.Shows(".facts", second[0], "programmed", "five", "line", "generated", "default, horizon 100")
	b.Shows("#earlier-table tbody", first[0]+"\trevoked")
	if safetext.HoldsSecret(b.Read("document.body.innerText")) {
		t.Error("the tag's page has a key")
	}
	history := b.Read("location.href")

	b.GoTo(chromedp.Click("#sign-out"))
	b.GoTo(chromedp.Navigate(history))
	if got := b.Read("document.title"); !strings.HasPrefix(got, "Sign in") {
		t.Errorf("after signing out: %s", got)
	}
}
