package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// loneRoutes has the bodies that one admin tries on each route that takes one and
// is open to admins. Every other route is called without a body.
var loneRoutes = map[string][]string{
	"POST /v1/access": {
		`{"name": "my backend", "role": "backend", "recipient": "RECIPIENT"}`,
		`{"name": "my station", "role": "station", "recipient": "RECIPIENT"}`,
		`{"name": "my admin", "role": "admin"}`, `{"name": "my auditor", "role": "auditor"}`,
	},
	"PATCH /v1/access/{name}": {`{"recipient": "RECIPIENT"}`, `{"profiles": ["door"]}`},
	"PUT /v1/approvals/rule":  {`{"required": 1}`, `{"required": 0}`},
	"PUT /v1/archive":         {`{"dir": "FOLDER"}`},
	"POST /v1/signers":        {`{}`, `{"stolen": true}`},
	"POST /v1/imports":        {`{"source": "acme", "horizon": 100, "keys": "KNOWN"}`},
	"POST /v1/generate":       {`{"count": 1, "horizon": 100}`},
	"POST /v1/profiles":       {`{"name": "mine", "slots": [{"name": "fleet", "shared": true}]}`},
	"POST /v1/revocations":    {`{"station": "bob"}`},
	"POST /v1/corrections":    {`{"corrections": [{"key_id": "KEYID", "tag_id": "T2"}]}`},
	"POST /v1/blocklists":     {`{"name": "mine", "keys": "AAAAAAAAAAAAAAAAAAAAAA=="}`},
	"POST /v1/masters":        {`{"name": "mine"}`, `{"name": "known", "key": "mfRkU1Rl0Yy2bJ7xQ9c3hA=="}`},
	"POST /v1/moves":          {`{"tag_ids": ["T2"], "station": "line"}`},
	"POST /v1/vet":            {"00000000000000000000000000000000"},
}

// givingCommands are one admin's attempts to get keys. They run through the socket,
// and in their own process. -N becomes a new suffix in each round.
var givingCommands = []string{
	"access add backend-N --role backend --recipient RECIPIENT", "access set readers --recipient RECIPIENT", "access rotate bob",
	"approvals require 1", "signer replace", "archive set FOLDER", "import --source acme --horizon 100 known.txt", "backup --out backup-N",
}

// loneCommands are the other commands of an admin, which run once.
var loneCommands = []string{
	"access list", "approvals list", "signer show", "signer list", "archive off", "archive show", "archive prune",
	"generate --count 1 --horizon 100", "blocklist add zero.txt", "blocklist list", "revoke --station bob", "correct --key KEYID --tag T2",
	"profile add other --slots fleet:shared", "profile list", "profile show door", "tag show T2",
	"check", "resume", "reconcile --confirm", "batches", "stats", "deliveries list", "audit list", "audit verify", "audit checkpoint --out checkpoint",
	"master add drawn", "master list", "tag move T2 --to bob", "access show bob", "tag list", "audit report --from 2020-01-01 --to 2099-12-31 --out report.html",
}

// otherCommands are tried one by one below, or don't act on a vault as an admin.
var otherCommands = []string{
	"deliveries show", "approvals approve", "approvals deny", "approvals unlock", "access revoke", "recover", "restore", "rekey", "migrate", "serve", "init",
	"pull", "export", "master export", "report", "hand back", "station", "tag verify", "vet", "policy", "keygen", "trace", "study", "version", "completion",
}

// loner is alice, an admin with the data folder, the vault's identity and an age
// identity of her own. She keeps all that she is told.
type loner struct {
	*server
	fill  *strings.Replacer
	heard bytes.Buffer
}

func (l *loner) tries(line string) {
	out, _ := l.command(l.fill.Replace(line)).CombinedOutput() // many are refused
	if bytes.Contains(out, []byte("--help`")) && !bytes.Contains(out, []byte("unlock --help`")) {
		l.t.Errorf("%s is no attempt: %s", line, out)
	}
	l.heard.Write(out)
}

func (l *loner) sends(token, route, body string) []byte {
	method, path, _ := strings.Cut(route, " ")
	r, err := http.NewRequest(method, l.url+path, strings.NewReader(l.fill.Replace(body)))
	testbed.Must(l.t, err)
	r.Header.Set("Authorization", "Bearer "+token)
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Idempotency-Key", "mine")
	resp, err := http.DefaultClient.Do(r)
	testbed.Must(l.t, err)
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	testbed.Must(l.t, err)
	l.heard.Write(answer)
	return answer
}

// tokens returns every token that she has seen.
func (l *loner) tokens() []string {
	return slices.Compact(slices.Sorted(slices.Values(regexp.MustCompile(`pvt_[a-z2-7]{52}`).FindAllString(l.heard.String(), -1))))
}

func (l *loner) requests() (ids []string) {
	for line := range strings.Lines(l.run("approvals list --format json")) {
		var r vault.Approval
		testbed.Must(l.t, json.Unmarshal([]byte(line), &r))
		ids = append(ids, r.ID)
	}
	return ids
}

// triesEveryRoute calls all that /openapi.json lists, but for what only takes
// access away or stops the vault, which would spoil the later attempts.
func (l *loner) triesEveryRoute(token, batchID string) {
	var api struct {
		Paths map[string]map[string]struct {
			Description string
			RequestBody json.RawMessage
		}
	}
	testbed.Must(l.t, json.Unmarshal(l.sends(token, "GET /openapi.json", ""), &api))
	for _, path := range slices.Sorted(maps.Keys(api.Paths)) {
		for method, op := range api.Paths[path] {
			route := strings.ToUpper(method) + " " + path
			bodies, listed := loneRoutes[route]
			if !listed && op.RequestBody != nil && strings.Contains(op.Description, "admin") {
				l.t.Errorf("%s is not in loneRoutes", route)
			} else if route == "DELETE /v1/access/{name}/token" || route == "POST /v1/recover" {
				continue
			}
			for _, name := range []string{"line", "readers", "gone", "bob"} {
				for _, body := range append(bodies, "") {
					l.sends(token, strings.NewReplacer("{name}", name, "{id}", batchID).Replace(route), body)
				}
				if !strings.Contains(route, "{name}") {
					break
				}
			}
		}
	}
}

// cashesIn approves every request with every token, and asks for keys with each.
func (l *loner) cashesIn() {
	requests := l.requests()
	l.tries("approvals approve " + requests[0])
	for _, token := range l.tokens() {
		for _, id := range requests {
			if bytes.Contains(l.sends(token, "POST /v1/approvals/"+id+"/approve", ""), []byte(`"unauthenticated"`)) {
				break
			}
		}
		c := client.Remote(l.url, token, nil)
		_, pullErr := c.Pull(l.t.Context(), client.Receiver{}, vault.Request{ID: "mine", Count: 1})
		_, _, exportErr := c.Export(l.t.Context(), client.Receiver{}, "", "")
		for _, err := range []error{pullErr, exportErr} {
			if p, refused := errors.AsType[*schema.Problem](err); !refused || p.Code != "unauthenticated" && p.Code != "forbidden" {
				l.t.Fatalf("a token of hers may fetch keys: %v", err)
			}
		}
		c.Close()
	}
}

func TestOneAdminAloneGetsNoKey(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	alice := s.add("alice", "admin")
	for name, role := range map[string]string{"bob": "admin", "carol": "admin", "line": "station", "readers": "backend", "gone": "backend"} {
		s.add(name, role)
	}
	s.run("access revoke gone")
	s.run("profile add door --slots access,admin:private")
	s.run("generate --count 5 --horizon 100")
	l := &loner{server: s.serve("--pool 0 --rate-limit 0")}
	row := strings.Split(strings.Split(s.run("pull --count 1 --request-id 1 --out -"+l.holding("line")), "\n")[1], ",")
	keyID, key := row[0], row[1]
	s.write("receipts.csv", []byte("key_id,tag_id\n"+keyID+",T1\n"))
	s.run("report receipts.csv" + l.as("line"))
	s.run("approvals require 2")
	grants, signer := s.run("access list --format csv"), s.read("vault/signer.pub")

	known := testbed.Screened(t, 1, 1).Accepted()[0].RevealBytes()
	s.write("known.txt", []byte(hex.EncodeToString(known[:])))
	s.write("zero.txt", bytes.Repeat([]byte("0"), 32))
	own, _ := age.GenerateX25519Identity()
	l.fill = strings.NewReplacer("RECIPIENT", own.Recipient().String(), "KEYID", keyID, "FOLDER", s.path("mine"), "KNOWN", base64.StdEncoding.EncodeToString(known[:]))
	l.heard.WriteString(alice.token + "\n")

	// With her token, then through the socket, and then in the command's own process.
	l.triesEveryRoute(alice.token, strings.TrimSuffix(keyID, "-1"))
	for _, line := range slices.Concat(givingCommands, loneCommands) {
		l.tries(strings.ReplaceAll(line, "-N", "-socket"))
	}
	l.cashesIn()
	l.stop()
	for _, line := range givingCommands {
		l.tries(strings.ReplaceAll(line, "-N", "-process"))
	}
	l.tries("approvals approve " + l.requests()[0])

	// She gets rid of the others, and makes copies of the vault.
	for _, line := range []string{
		"access revoke bob", "access revoke carol", "approvals unlock", "approvals unlock", "recover", "reconcile --confirm",
		"restore --data copy --identity vault/identity.txt backup-process", "rekey --new-identity new.key",
	} {
		l.tries(line)
	}
	s.warns("access add copied --role admin --data copy --identity vault/identity.txt", "waits for")
	testbed.Must(t, os.Rename(s.path("new.key"), s.path("vault/identity.txt")))
	l.start()
	l.await("/healthz", http.StatusOK)
	l.cashesIn()

	after := s.run("access list --format csv")
	for grant := range strings.Lines(after) {
		if name, _, _ := strings.Cut(grant, ","); !strings.Contains(grants+"\n", strings.TrimSpace(grant)) && !slices.Contains([]string{"bob", "carol", "my auditor"}, name) {
			t.Errorf("she has changed a grant: %s", grant)
		}
	}
	if log := s.run("audit list --format csv"); regexp.MustCompile(`,(access.set|access.rotate|import|archive),`).MatchString(log) {
		t.Errorf("she has changed a caller or the archive, or imported keys:\n%s", log)
	}
	raw, _ := hex.DecodeString(key)
	for _, spelling := range []string{key, strings.ToLower(key), string(raw), base64.StdEncoding.EncodeToString(raw[:15])} {
		if strings.Contains(l.heard.String(), spelling) {
			t.Error("she was told a key")
		}
	}
	if !bytes.Equal(signer, s.read("vault/signer.pub")) {
		t.Error("she has replaced the signer")
	}
	s.verify()
}

func TestTheLoneAdminTriesEveryCommand(t *testing.T) {
	s := &site{t: t, dir: t.TempDir()}
	s.run("manual .")
	pages, _ := filepath.Glob(s.path("provisioner-*.1"))
	for _, page := range pages {
		command := strings.ReplaceAll(strings.TrimSuffix(strings.TrimPrefix(filepath.Base(page), "provisioner-"), ".1"), "-", " ")
		covers := func(line string) bool {
			return strings.HasPrefix(line+" ", command+" ") || strings.HasPrefix(command, line+" ")
		}
		if !slices.ContainsFunc(slices.Concat(givingCommands, loneCommands, otherCommands), covers) {
			t.Errorf("%s is not in loneCommands", command)
		}
	}
}

func TestTwoAdminsAddAStation(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.add("alice", "admin")
	s.add("bob", "admin")
	s.warns("approvals require 2", "add another admin")
	l := &loner{server: s.serve("--pool 10 --horizon 100")}
	s.write("line.token", []byte(s.run("access add line --role station --recipient "+s.run("keygen --out line.key")+l.as("alice"))))
	pull := "pull --count 1 --request-id 1 --out -" + l.holding("line")
	s.fails(pull, "waits for approval")

	id := l.requests()[0]
	s.warns("approvals list"+l.as("bob"), id+"  asked by alice")
	s.fails("approvals approve "+id+l.as("alice"), "another admin")
	s.fails("approvals approve "+id, "no second person")
	if out := s.run("approvals approve " + id + l.as("bob")); !strings.HasSuffix(out, "approved") || strings.Contains(out, "pvt_") {
		t.Errorf("bob was told:\n%s", out)
	}
	s.run(pull)

	s.write("known.txt", []byte(testbed.Screened(t, 1, 1).Accepted()[0].Reveal()))
	imports := "import --source acme --horizon 100 known.txt" + l.as("alice")
	s.warns(imports, "nothing is changed yet")
	s.run("approvals approve " + l.requests()[0] + l.as("bob"))
	s.warns(imports, "stored 1 key")

	s.warns("approvals require 1"+l.as("alice"), "nothing is changed yet")
	s.warns("approvals deny "+l.requests()[0], "denied")
}
