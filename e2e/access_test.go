package e2e

import (
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

func TestEveryPageOfCallersHasTheSameColumns(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.add("alice", "admin")
	s.add("line", "station")
	s.run("profile add door --slots access")
	s.run("access set line --profile door")
	target, err := url.Parse(s.serve("--pool 0").url)
	testbed.Must(t, err)
	oneByOne := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.Out.URL.RawQuery = strings.Replace(r.Out.URL.RawQuery, "limit=1000", "limit=1", 1)
	}})
	defer oneByOne.Close()
	got := s.run("access list --format csv --token-file alice.token --server " + oneByOne.URL)
	if got != s.run("access list --format csv") || !strings.HasSuffix(got, ",door,false,,(local)") {
		t.Errorf("got\n%s", got)
	}
}
