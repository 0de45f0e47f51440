// Package browser drives a headless Chromium that can reach only this machine.
package browser

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"provisioner/internal/testing/testbed"
)

// Browser is one window.
type Browser struct {
	t   *testing.T
	ctx context.Context
}

// New starts one, or skips the test if there is no Chromium.
func New(t *testing.T, more ...chromedp.ExecAllocatorOption) Browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testbed.Tool(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(options, more...)...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return Browser{t, ctx}
}

// Do takes a step that stays on the page.
func (b Browser) Do(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	_, err := chromedp.Run(b.ctx, step)
	testbed.Must(b.t, err)
}

// GoTo takes steps that lead to another page.
func (b Browser) GoTo(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	_, err := chromedp.RunResponse(b.ctx, steps...)
	testbed.Must(b.t, err)
}

// Read returns the value of a script, which must be a string.
func (b Browser) Read(script string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script))
	testbed.Must(b.t, err)
	return text
}

// Shows requires some words in the visible text of an element.
func (b Browser) Shows(selector string, wanted ...string) {
	b.t.Helper()
	text := b.Read(`document.querySelector("` + selector + `")?.innerText ?? "no such element in " + document.body.innerText`)
	for _, want := range wanted {
		if !strings.Contains(text, want) || strings.HasPrefix(text, "no such element") {
			b.t.Errorf("%s lacks %q: %s", selector, want, text)
		}
	}
}
