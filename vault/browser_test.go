package vault_test

import (
	"archive/zip"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"aead.dev/minisign"
	"filippo.io/age"
	"github.com/chromedp/chromedp"

	"provisioner/batch"
	"provisioner/httpapi"
	"provisioner/internal/testing/browser"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// factory is a vault with five weeks of work, behind TLS. The test of its pages is here
// and not in e2e, because only this package can set a vault's clock.
type factory struct {
	*vault.Vault
	t      *testing.T
	server *httptest.Server
	token  string
	first  time.Time // the first day of work
	ahead  atomic.Int64
}

const (
	workdays      = 35
	batchesPerDay = 3
	hostileText   = "=<b>x</b>"
)

func (f *factory) date(day int) string { return f.first.AddDate(0, 0, day).Format(time.DateOnly) }

func uid(day, n int) string { return fmt.Sprintf("04A2%04X%06X", day, n) }

// newFactory has a line report one tag of each batch of two. A backend exports on day 10, and a tag is revoked on day 20.
func newFactory(t *testing.T, store string) *factory {
	ctx, id, at := t.Context(), must(age.GenerateX25519Identity()), vault.Location{Dir: t.TempDir(), Store: store}
	testbed.Must(t, vault.Create(ctx, at, vault.Holders{Identities: []age.Identity{id}, Recipient: id.Recipient()}))
	f := &factory{Vault: must(vault.Open(ctx, at, id)), t: t, first: time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, 2)}
	t.Cleanup(func() { f.Close() })
	vault.SetClock(f.Vault, func() time.Time { return time.Now().Add(time.Duration(f.ahead.Load())) })
	add := func(name string, role vault.Role) vault.Caller {
		return must(f.Authenticate(ctx, must(f.AddCaller(ctx, vault.Local(), vault.Grant{Name: name, Role: role, Recipient: id.Recipient().String()}))))
	}
	line, readers := add("line-1", vault.Station), add("readers", vault.Backend)
	f.token = must(f.AddCaller(ctx, vault.Local(), vault.Grant{Name: "alice", Role: vault.Auditor}))
	for day := range workdays {
		f.ahead.Store(int64(time.Until(f.first.AddDate(0, 0, day).Add(9 * time.Hour))))
		must(f.Stock(ctx, vault.Local(), testbed.Screened(t, byte(day), 10), 0))
		for n := range batchesPerDay {
			b := must(f.Issue(ctx, line, vault.Request{ID: fmt.Sprintf("0f8fad5b-d9cb-469f-a165-order-%03d-%d", day, n), Count: 2}))
			must(f.Report(ctx, line, b.ID, []vault.Receipt{{KeyID: batch.KeyID(b.ID, 1), Status: vault.Programmed, TagID: uid(day, n)}}))
		}
		switch day {
		case 10:
			must(f.Export(ctx, readers, ""))
		case 20:
			must(f.Revoke(ctx, vault.Local(), vault.Revocation{Tag: uid(3, 0), Reason: hostileText}))
		}
	}
	f.server = httptest.NewTLSServer(httpapi.New(f.Vault, httpapi.Options{}))
	t.Cleanup(f.server.Close)
	return f
}

// download fetches an address in a session of its own.
func (f *factory) download(path string) []byte {
	c := *f.server.Client()
	c.Jar = must(cookiejar.New(nil))
	answer, err := c.PostForm(f.server.URL+"/sign-in", url.Values{"token": {f.token}}) //nolint:noctx // the server ends with the test
	testbed.Must(f.t, cmp.Or(err, answer.Body.Close()))
	answer, err = c.Do(must(http.NewRequestWithContext(f.t.Context(), http.MethodGet, f.server.URL+path, nil)))
	testbed.Must(f.t, err)
	defer answer.Body.Close()
	return must(io.ReadAll(answer.Body))
}

func TestAnAuditorsJobsInABrowser(t *testing.T) {
	t.Parallel()
	t.Run("desktop, bbolt", func(t *testing.T) { auditorsJobs(newFactory(t, ""), 1280) })
	t.Run("phone, PostgreSQL", func(t *testing.T) { auditorsJobs(newFactory(t, testbed.StartPostgres(t).NewStore()), 375) })
}

// auditor has a keyboard and no mouse.
type auditor struct {
	browser.Browser
	*factory
}

// follow tabs to the link or button with some text, and presses Enter.
func (a auditor) follow(text string) {
	a.t.Helper()
	for range 200 {
		if a.Do(chromedp.KeyEvent("\t")); a.Read(`document.activeElement.textContent`) == text {
			a.GoTo(chromedp.KeyEvent("\r"))
			return
		}
	}
	a.t.Fatalf("the keyboard doesn't reach %q on %s", text, a.Read("location.href"))
}

func (a auditor) open(path string) { a.GoTo(chromedp.Navigate(a.server.URL + path)) }

func (a auditor) number(script string) int { return must(strconv.Atoi(a.Read(`"" + ` + script))) }

// wantsRows follows a list to its end, and requires as many rows there as in its CSV.
func (a auditor) wantsRows(path string, want int) {
	a.t.Helper()
	a.open(path)
	csv, shown := a.download(a.Read(`document.querySelector(".csv").getAttribute("href")`)), 0
	for {
		shown += a.number(`document.querySelectorAll("tbody tr").length`)
		next := a.Read(`[...document.querySelectorAll(".links a")].find(a => a.text.endsWith("→"))?.getAttribute("href") ?? ""`)
		if next == "" {
			break
		}
		a.open(next)
	}
	if inFile := bytes.Count(csv, []byte("\n")) - 1; shown != want || inFile != want {
		a.t.Errorf("%s has %d rows, and its CSV %d, not %d", path, shown, inFile, want)
	}
}

func auditorsJobs(f *factory, width int64) {
	t, pin := f.t, sha256.Sum256(f.server.Certificate().RawSubjectPublicKeyInfo)
	a := auditor{browser.New(t, chromedp.Flag("ignore-certificate-errors-spki-list", base64.StdEncoding.EncodeToString(pin[:]))), f}
	a.Do(chromedp.EmulateViewport(width, 800))

	// A shared link keeps its filter through a wrong token and the right one.
	week := "from=" + f.date(7) + "&to=" + f.date(13)
	a.open("/rejections?" + week)
	a.GoTo(chromedp.SendKeys("#token", "wrong\r"))
	a.Shows(".problem", "Not signed in")
	a.GoTo(chromedp.SendKeys("#token", f.token+"\r"))
	a.Shows("#accepted", "70")
	for query, want := range map[string]string{"from=yesterday": "not a date", "source=nobody": "no candidate has ever had", "from=" + f.date(7) + "T09:30": "was widened"} {
		a.open("/rejections?" + query)
		a.Shows("main", want)
	}
	a.open("/nowhere")
	a.Shows("main", "To the overview")

	// Who could have seen a tag, and who revoked it?
	a.open("/")
	a.GoTo(chromedp.SendKeys("#tag", strings.ToLower(uid(3, 0))+"\r"))
	a.Shows("#seen-by-table", "line-1", "readers", f.date(10))
	a.Shows(".facts", "(local)", hostileText)
	// Who has access, and what could it have seen?
	a.follow("Access")
	a.Shows("#access-table", "alice", "no key", "(local)")
	a.follow("readers")
	a.follow("Tags that it could have seen")
	a.wantsRows(a.Read("location.pathname + location.search"), 11*batchesPerDay)

	a.wantsRows("/batches?unreported=yes", workdays*batchesPerDay)
	a.wantsRows("/batches", workdays*batchesPerDay)
	a.wantsRows("/tags?station=line-1&"+week, 7*batchesPerDay)
	a.wantsRows("/log?action=issue&"+week, 7*batchesPerDay)

	for _, path := range []string{"/", "/rejections", "/deliveries", "/tags", "/access", "/log", "/report?" + week, "/batches?unreported=yes"} {
		a.open(path)
		if wide, high := a.number("document.documentElement.scrollWidth"), a.number("document.body.scrollHeight"); int64(wide) > width || high > 4500 {
			t.Errorf("%s is %d by %d pixels", path, wide, high)
		}
	}
	if right := a.number(`Math.round(document.querySelector("td[data-heading=unreported]").getBoundingClientRect().right)`); int64(right) > width {
		t.Errorf("the unreported keys end at %d pixels", right)
	}

	// The session ends, and the next link leads through the form to the page that was wanted.
	f.ahead.Add(int64(13 * time.Hour))
	a.open("/tables/log.csv?action=revoke")
	a.Shows(".problem", "session has ended")
	a.GoTo(chromedp.SendKeys("#token", f.token+"\r"))
	a.Shows("#log-table", hostileText)

	a.open("/report?from=" + f.date(14) + "&to=" + f.date(27))
	a.Shows("main", hostileText, "sums agree")
	f.checkReport(f.download(a.Read(`document.querySelector("#files").getAttribute("href")`)))
}

func (f *factory) checkReport(archive []byte) {
	files := must(zip.NewReader(bytes.NewReader(archive), int64(len(archive)))).File
	page, signature := must(io.ReadAll(must(files[0].Open()))), must(io.ReadAll(must(files[1].Open())))
	if !minisign.Verify(f.Signer(), page, signature) || bytes.Contains(page, []byte(hostileText)) {
		f.t.Error("the report's signature is wrong, or an admin's text is markup in it")
	}
}
