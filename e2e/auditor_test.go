package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
)

// leakSite has one reported NTAG, which a backend with two slots has exported. It returns the tag's five keys.
func leakSite(t *testing.T) (srv *server, auditor, verifier caller, keys []string) {
	s := newSite(t, "")
	s.run("generate --count 10 --horizon 100")
	s.run("profile add label --chip ntag424 --url https://example.com/t?p={picc}&c={mac}")
	auditor, verifier = s.add("alice", "auditor"), s.add("taps", "backend")
	s.add("line", "station")
	s.run("access set line --profile label")
	s.run("access set taps --profile label --slots k1,k2")
	srv = s.serve("--pool 0 --horizon 100")
	row := strings.Split(strings.Fields(s.run("pull --profile label --count 1 --request-id 1 --out -" + srv.holding("line")))[1], ",")
	s.write("receipts.csv", []byte("key_id,status,tag_id\n"+row[0]+",programmed,04A20F1A2B3C80\n"))
	s.run("report receipts.csv" + srv.as("line"))
	return srv, auditor, verifier, slices.DeleteFunc(row, func(cell string) bool { return len(cell) != 32 })
}

func TestAnAuditorAnswersTheQuestionsAfterALeak(t *testing.T) {
	t.Parallel()
	s, _, _, keys := leakSite(t)
	export := s.run("export --profile label --out -" + s.holding("taps"))
	for slot, key := range keys {
		if granted := slot == 1 || slot == 2; strings.Contains(export, key) != granted {
			t.Errorf("slot %d is in the export: %t", slot, !granted)
		}
	}
	s.run("revoke --tag 04:a2:0f:1a:2b:3c:80 --reason =stolen<b>")
	today := time.Now().UTC().AddDate(0, 0, 1).Format(time.DateOnly)
	for line, want := range map[string]string{
		"tag show 04A20F1A2B3C80":                  "backend  k1,k2 ",
		"tag list --seen-by taps --format csv":     `,"k1,k2"`,
		"tag list --status revoked --station line": "04A20F1A2B3C80",
		"access show taps":                         "only slots k1 k2",
		"audit list --actor taps --action export":  "1 rows of profile label",
		"audit list --action revoke --to " + today: "=stolen<b>",
	} {
		if got := s.run(line + s.as("alice")); !strings.Contains(got, want) {
			t.Errorf("%s lacks %q:\n%s", line, want, got)
		}
	}
	s.fails("tag list --seen-by nobody"+s.as("alice"), "exit status 2")

	s.run("audit report --from 2020-01-01 --to " + today + " --out report.html" + s.as("alice"))
	if page := string(s.read("report.html")); !strings.Contains(page, "The sums agree") || !strings.Contains(page, "=stolen&lt;b&gt;") {
		t.Errorf("the report:\n%s", page)
	}
	if out, err := exec.CommandContext(t.Context(), testbed.Tool(t, "minisign"), "-Vm", s.path("report.html"), "-p", s.path("vault/signer.pub")).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

// Keys leave only sealed, so no answer may have one in the clear, and only an export may be sealed.
func TestNoRouteGivesAnAuditorOrANarrowBackendAnotherKey(t *testing.T) {
	t.Parallel()
	s, auditor, verifier, keys := leakSite(t)
	call := func(token, method, path string) (int, string) {
		r, err := http.NewRequestWithContext(t.Context(), method, s.url+path, strings.NewReader(`{"profile": "label"}`))
		testbed.Must(t, err)
		r.Header.Set("Authorization", "Bearer "+token)
		answer, err := http.DefaultClient.Do(r)
		testbed.Must(t, err)
		defer answer.Body.Close()
		text, err := io.ReadAll(answer.Body)
		testbed.Must(t, err)
		return answer.StatusCode, string(text)
	}
	var api struct {
		Paths map[string]map[string]json.RawMessage
	}
	_, document := call("", http.MethodGet, "/openapi.json")
	testbed.Must(t, json.Unmarshal([]byte(document), &api))
	batchID, _, _ := strings.Cut(strings.Split(s.run("batches --format csv"), "\n")[1], ",")
	fill := strings.NewReplacer("batches/{id}", "batches/"+batchID, "tags/{id}", "tags/04A20F1A2B3C80", "profiles/{name}", "profiles/label", "{name}", "taps",
		"audit/report", "audit/report?from=2020-01-01&to=2099-01-01")
	answered := 0
	for path, methods := range api.Paths {
		for method := range methods {
			for _, who := range []caller{auditor, verifier} {
				status, text := call(who.token, strings.ToUpper(method), fill.Replace(path))
				if status == http.StatusOK {
					answered++
				}
				if sealed := strings.Contains(text, "age-encryption.org") || strings.Contains(text, "YWdlLWVuY3J5cHRpb24u"); sealed != (who.token == verifier.token && path == "/v1/exports") {
					t.Errorf("%s %s has sealed keys: %t", method, path, sealed)
				}
				for _, key := range keys {
					if strings.Contains(strings.ToUpper(text), key) {
						t.Errorf("%s %s has a key", method, path)
					}
				}
			}
		}
	}
	if answered < 20 {
		t.Errorf("only %d requests were answered", answered)
	}
}
