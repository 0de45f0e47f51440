package e2e

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"provisioner/internal/safetext"
	"provisioner/internal/stats"
	"provisioner/internal/testing/testbed"
)

// browser is a headless Chromium that can reach only this machine.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testbed.Tool(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return browser{t, ctx}
}

// goTo takes steps that lead to another page.
func (b browser) goTo(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	_, err := chromedp.RunResponse(b.ctx, steps...)
	testbed.Must(b.t, err)
}

func (b browser) read(script string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script))
	testbed.Must(b.t, err)
	return text
}

func (b browser) shows(selector string, wanted ...string) {
	b.t.Helper()
	text := b.read(`document.querySelector("` + selector + `").innerText`)
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			b.t.Errorf("%s lacks %q: %s", selector, want, text)
		}
	}
}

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

	b := newBrowser(t)
	agrees := func(filter string) {
		t.Helper()
		api := s.stats(srv.as("alice") + filter)
		want := strings.Join([]string{
			safetext.Count(api.Candidates), safetext.Count(api.Accepted), safetext.Count(api.Rejected), stats.Percent(api.Observed), stats.Percent(api.Expected), string(api.Verdict),
		}, "|")
		if got := b.read(`[...document.querySelectorAll(".totals dd")].map(e => e.textContent).join("|")`); got != want {
			t.Errorf("the page has %s, and the API %s", got, want)
		}
	}

	b.goTo(chromedp.Navigate(srv.url))
	b.goTo(chromedp.SendKeys("#token", auditor.token+"\r"))
	agrees("")
	if got := b.read(`document.cookie + getComputedStyle(document.querySelector(".cards")).display`); got != "grid" {
		t.Errorf("the cookie is readable, or the style sheet is blocked: %q", got)
	}
	b.goTo(chromedp.SetValue("#policy", "strict"), chromedp.Click("#apply"))
	agrees("--policy strict")
	if !strings.Contains(b.read("location.search"), "policy=strict") {
		t.Error("the filter is not in the URL")
	}
	b.shows("#profiles-table tbody", "five\t"+fiveSlots+"\tactive\t3\t1\t1\t1\t0\t0")
	b.shows("#yield-table tbody", "line\t2\t1\t66.6")
	for search, want := range map[string]string{"04FF": "No receipt or import", second[1]: "No receipt or import", "<b>x": "not a tag's id"} {
		b.goTo(chromedp.SendKeys("#tag", search+"\r"))
		b.shows(".problem", want)
		if strings.Contains(b.read("document.body.innerHTML"), search) {
			t.Error("the page repeats what was typed")
		}
	}
	b.goTo(chromedp.SendKeys("#tag", " 04:a2:0f:1a:2b:3c:80"), chromedp.Click("#look-up"))
	b.shows(".facts", second[0], "programmed", "five", "line", "generated", "default, horizon 100")
	b.shows("#earlier-table tbody", first[0]+"\trevoked")
	if safetext.HoldsSecret(b.read("document.body.innerText")) {
		t.Error("the tag's page has a key")
	}
	history := b.read("location.href")

	b.goTo(chromedp.Click("#sign-out"))
	b.goTo(chromedp.Navigate(history))
	if got := b.read("document.title"); !strings.HasPrefix(got, "Sign in") {
		t.Errorf("after signing out: %s", got)
	}
}
