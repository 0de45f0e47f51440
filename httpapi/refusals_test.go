package httpapi

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

func TestAStreakEndsAfterAnHourOfQuiet(t *testing.T) {
	var s streaks
	key, now := streakKey{"line", "401"}, time.Now()
	s.count(key, now)
	s.count(streakKey{"other", "401"}, now)
	if _, due := s.count(key, now.Add(streakGap)); due {
		t.Error("the streak ended early")
	}
	if _, due := s.count(key, now.Add(2*streakGap+1)); !due {
		t.Error("the streak goes on")
	}
}

func TestStrangersTakeBoundedMemory(t *testing.T) {
	l, s := newLimiter(0.001), streaks{}
	for i := range maxBuckets + 1 {
		l.allow(strconv.Itoa(i))
		s.count(streakKey{caller: strconv.Itoa(i)}, time.Time{})
		if want := i%maxBuckets + 1; len(l.buckets) != want || len(s.open) != want {
			t.Fatalf("after %d: %d buckets and %d streaks", i+1, len(l.buckets), len(s.open))
		}
	}
}

func TestARevokedTokenHasOneStreakForAllRoutes(t *testing.T) {
	f := newFixture(t, Options{})
	before := f.auditEntries()
	f.want(f.issue("1", `{"count":"one"}`), http.StatusBadRequest, "body.count: ")
	f.want(f.call(f.tokens[vault.Auditor], "POST /v1/check", ""), http.StatusForbidden, "")
	f.want(f.call(f.tokens[vault.Auditor], "POST /v1/resume", ""), http.StatusForbidden, "")
	_, err := f.vault.RevokeToken(t.Context(), vault.Local(), "auditor")
	testbed.Must(t, err)
	f.want(f.call(f.tokens[vault.Auditor], "GET /v1/archive", ""), http.StatusUnauthorized, "")
	f.want(f.call(f.tokens[vault.Auditor], "GET /v1/audit", ""), http.StatusUnauthorized, "")
	if got := f.auditEntries() - before; got != 5 {
		t.Errorf("got %d entries for three refusals, a revocation and a streak", got)
	}
	first, _, _ := strings.Cut(f.log.String(), "\n")
	if !regexp.MustCompile(`caller=station route=.* status=400`).MatchString(first) {
		t.Errorf("the log has %s", first)
	}
}

func TestAKeyFilesProblemsAreListedUpToALimit(t *testing.T) {
	f := newFixture(t, Options{})
	got := f.admin("POST /v1/vet?input_format=lines", strings.Repeat("abc\n", maxProblems+1), http.StatusBadRequest, "101 problems")
	if n := strings.Count(got, "body:"); n != maxProblems {
		t.Errorf("%d are listed", n)
	}
}
