package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

// The script is the one that the manual prints.
func TestStockToolsAreAStation(t *testing.T) {
	for _, tool := range []string{"curl", "age", "minisign"} {
		testbed.Tool(t, tool)
	}
	manual, err := os.ReadFile("../docs/reference/formats.md")
	testbed.Must(t, err)
	_, script, _ := strings.Cut(string(manual), "```sh\n")
	script, _, _ = strings.Cut(script, "```")

	s := newSite(t, "")
	s.add("station", "station")
	s.run("generate --count 10000")
	s.write("signer.pub", s.read("vault/signer.pub"))
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "server="+s.serve("--pool 0").url)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	if out := s.run("vet --format csv keys.csv"); strings.Count(out, ",true,") != 10_000 {
		t.Errorf("vet accepted %d keys", strings.Count(out, ",true,"))
	}

	s.run("profile add five --slots " + fiveSlots)
	s.run("access set station --profile five")
	s.run("generate --count 40")
	forProfile := exec.Command("sh", "-ec", strings.NewReplacer("order-1", "order-2", "10000", `10, "profile": "five"`).Replace(script))
	forProfile.Dir, forProfile.Env = cmd.Dir, cmd.Env
	if out, err := forProfile.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	if out := s.run("vet --format csv --shared-column k1 keys.csv"); strings.Count(out, ",true,") != 41 {
		t.Errorf("vet accepted %d keys of a profile", strings.Count(out, ",true,"))
	}
}

func TestNoSecretIsLeftInTheClear(t *testing.T) {
	s := newSite(t, "")
	tmp := t.TempDir()
	s.env = append(s.env, "TMPDIR="+tmp)
	station := s.add("line", "station")
	s.add("readers", "backend")
	srv := s.serve("--pool 200 --horizon 100")
	csv := s.run("pull --count 50 --request-id 1 --out -" + srv.holding("line"))
	secrets := []string{station.token, string(s.read("line.key"))}
	var said strings.Builder
	for _, row := range strings.Split(csv, "\n")[1:] {
		cells := strings.Split(row, ",")
		raw, err := hex.DecodeString(cells[1])
		testbed.Must(t, err)
		secrets = append(secrets, cells[1], strings.ToLower(cells[1]), string(raw), base64.StdEncoding.EncodeToString(raw[:15]))
	}

	// Use the keys, and put one wherever it doesn't belong.
	first := strings.Split(strings.Split(csv, "\n")[1], ",")
	s.write("keys.csv", []byte(csv))
	s.write("swapped.csv", []byte("key_id,tag_id\n"+first[0]+","+first[1]))
	s.write("receipts.csv", []byte("key_id,tag_id\n"+first[0]+",T1"))
	for _, line := range []string{
		"report swapped.csv" + srv.as("line"), "report receipts.csv" + srv.as("line"), "export --out export.csv" + srv.holding("readers"),
		"import --source again keys.csv", "vet keys.csv keys.csv --format json", "vet " + first[1], "revoke --key " + first[1],
		"revoke --key " + first[0] + " --reason " + first[1], "access add " + first[1] + " --role admin", "stats --source " + first[1],
		"access add x --role station --recipient " + secrets[1], "batches --server " + srv.url + " --token-file " + station.token,
		"backup --out vault/backup", "audit list", "stats", "check",
	} {
		out, _ := s.command(line).CombinedOutput() // many fail
		said.Write(out)
	}
	srv.stop()

	places := map[string][]byte{"the log": srv.log.Bytes(), "the commands' output": []byte(said.String())}
	for _, root := range []string{s.path("vault"), tmp} {
		testbed.Must(t, filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
			if info, _ := d.Info(); err == nil && path != tmp && info.Mode().Perm()&0o077 != 0 {
				t.Errorf("%s is open to others", path)
			}
			if err == nil && !d.IsDir() {
				places[path], err = os.ReadFile(path)
			}
			return err
		}))
	}
	if len(places[s.path("vault/backup")]) == 0 || !bytes.Contains(s.read("export.csv"), []byte(first[1])) {
		t.Fatalf("the commands didn't run:\n%s", &said)
	}
	for place, content := range places {
		for i, secret := range secrets {
			if bytes.Contains(content, []byte(secret)) {
				t.Errorf("secret %d is in %s", i, place)
			}
		}
	}
}

func TestPullRefusesAReplayedBatch(t *testing.T) {
	s := newSite(t, "")
	s.add("line", "station")
	srv := s.serve("--pool 100 --horizon 100")
	s.run("pull --count 5 --request-id old --out old.csv" + srv.holding("line"))

	target, _ := url.Parse(srv.url)
	proxy := httputil.NewSingleHostReverseProxy(target)
	replayer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("Idempotency-Key", "old")
		proxy.ServeHTTP(w, r)
	}))
	defer replayer.Close()
	s.fails("pull --count 5 --request-id new --out new.csv"+strings.Replace(srv.holding("line"), srv.url, replayer.URL, 1), "exit status 1\nprovisioner: verification failed")
	if _, err := os.Stat(s.path("new.csv")); err == nil {
		t.Error("the keys were written")
	}
}
