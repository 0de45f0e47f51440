package vault_test

import (
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"provisioner/internal/api/dashboard"
	"provisioner/internal/stats"
	"provisioner/internal/testing/testbed"
	"provisioner/internal/testing/testvault"
	"provisioner/vault"
	"provisioner/vetting"
)

// This test is here because only this package can write counters in the past.
func TestStatisticsAndThePageOverMonths(t *testing.T) {
	t.Parallel()
	v, start := testvault.New(t), time.Date(2031, 11, 30, 22, 0, 0, 0, time.UTC)
	for _, hours := range []int{0, 1, 2, 24 * 10, 24 * 70} {
		vault.CountAt(t, v, start.Add(time.Duration(hours)*time.Hour), vault.Generated, vetting.Default(), vetting.Tally{Accepted: 916, Rejected: 84})
	}
	vault.CountAt(t, v, start, "acme", vetting.Strict(), vetting.Tally{Accepted: 500})

	for f, want := range map[stats.Filter]string{
		{Group: "month"}: "2031-11 2031-12 2032-02", {Group: "day", To: "2031-12-31"}: "2031-11-30 2031-12-01 2031-12-10",
		{Group: "hour", From: "2031-11-30T23:30", To: "2031-12-01"}: "2031-11-30T23:00:00Z 2031-12-01T00:00:00Z",
		{Group: "source"}: "acme generated", {Group: "policy", From: "2031-12-01"}: "default",
	} {
		var names []string
		s := must(stats.Query(t.Context(), v, f))
		for _, g := range s.Groups {
			names, s.Candidates = append(names, g.Name), s.Candidates-g.Candidates
		}
		if strings.Join(names, " ") != want || s.Candidates != 0 {
			t.Errorf("%+v: %v, and %d candidates in no group", f, names, s.Candidates)
		}
	}

	pages := dashboard.New(v, 0)
	for f, wants := range map[stats.Filter][]string{
		{}:                                 {"Figures by month", `id="candidates">5,500<`, "time.csv?group=month", `cx="87.50%"`, `href="/rejections?source=acme"`},
		{From: "2031-12-01"}:               {"Figures by day", `id="candidates">3,000<`},
		{To: "2031-12-03"}:                 {"Figures by hour"},
		{Group: "day"}:                     {"Figures by day"},
		{Source: "acme"}:                   {`value="default"`}, // the choices ignore the filter
		{Group: "source"}:                  {"group must be hour, day or month"},
		{Group: "month", To: "2031-11-30"}: {"Figures by month", `id="candidates">2,500<`},
	} {
		w := httptest.NewRecorder()
		testbed.Must(t, pages.Show(t.Context(), w, vault.Local(), &url.URL{Path: "/rejections", RawQuery: f.Values().Encode()}))
		for _, want := range wants {
			if !strings.Contains(w.Body.String(), want) {
				t.Errorf("%+v: the page lacks %s", f, want)
			}
		}
	}
	w := httptest.NewRecorder()
	testbed.Must(t, pages.Show(t.Context(), w, vault.Local(), &url.URL{Path: "/tables/time.csv"}))
	if !strings.HasPrefix(w.Body.String(), "day,") {
		t.Errorf("a file without a grouping is not by day:\n%s", w.Body)
	}
}
