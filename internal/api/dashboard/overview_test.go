package dashboard

import (
	"strings"
	"testing"
	"time"

	"provisioner/internal/output/statstext"
	"provisioner/internal/stats"
	"provisioner/vault"
	"provisioner/vetting"
)

func TestWhatNeedsAttention(t *testing.T) {
	s := &stats.Stats{}
	s.UnreportedBatches = []vault.Batch{{Created: time.Now().Add(time.Hour - overdue)}}
	s.Profiles = []vault.ProfileStatus{{}}
	if found := attention([]card{{State: "good"}, {State: "unknown"}}, s, vault.Approvals{}); found != nil {
		t.Errorf("a sound vault: %+v", found)
	}
	s.UnreportedBatches[0].Created, s.Profiles[0].Stopped = time.Now().Add(-time.Hour-overdue), "it leaked"
	var got []string
	for _, n := range attention([]card{{Question: "Pool", Answer: "Empty", State: "bad"}}, s, vault.Approvals{Waiting: make([]vault.Approval, 2)}) {
		got = append(got, n.What)
	}
	if want := "Pool: Empty|Profile  is stopped|Waiting for approval: 2 changes|Receipts are overdue"; strings.Join(got, "|") != want {
		t.Errorf("got %q", got)
	}
}

func TestEveryReasonIsExplained(t *testing.T) {
	if got := statstext.Meanings(vetting.Reasons()); len(got) != len(vetting.Reasons()) {
		t.Errorf("only these are: %v", got)
	}
}

func TestSigningInLeadsOnlyToThesePages(t *testing.T) {
	for asked, want := range map[string]string{
		"/rejections?source=a+b&from=2026-01-01": "/rejections?from=2026-01-01&source=a+b",
		"/tables/log.csv?actor=a":                "/log?actor=a",
		"/tables/time.csv":                       "/rejections",
		"/deliveries/d1.html.minisig":            "/deliveries/d1",
		"/report.zip?to=2026-01-01":              "/report?to=2026-01-01",
		"https://example.com/tags":               "/tags",
		"//example.com":                          "/",
		`/\example.com`:                          "/",
		"/v1/backup":                             "/",
		"/tag?id=" + strings.Repeat("C347", 8):   "/",
		"%":                                      "/",
	} {
		if got := Destination(asked); got != want {
			t.Errorf("%s leads to %s", asked, got)
		}
	}
}
