package windows

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"filippo.io/age"

	"provisioner/httpapi"
	"provisioner/internal/testing/testbed"
	"provisioner/internal/testing/wine"
	"provisioner/vault"
)

// site is a folder with a vault, and the files of a line.
type site struct {
	*testing.T
	dir string
}

func newSite(t *testing.T) site {
	if os.Getenv("E2E_BINARY") == "" {
		t.Skip("E2E_BINARY must name the binary: run make windows-test")
	}
	return site{t, t.TempDir()}
}

func (s site) command(args string) *exec.Cmd {
	cmd := exec.Command(os.Getenv("E2E_BINARY"), strings.Fields(args)...)
	cmd.Dir = s.dir
	return cmd
}

func (s site) run(args string) string {
	s.Helper()
	cmd, said := s.command(args), new(strings.Builder)
	cmd.Stderr = said
	out, err := cmd.Output()
	if err != nil {
		s.Fatalf("%s: %v\n%s", args, err, said)
	}
	return string(out)
}

func (s site) add(name, role, recipient string) {
	token := s.run("access add " + name + " --data vault --profile label --role " + role + " --recipient " + recipient)
	testbed.Must(s, os.WriteFile(filepath.Join(s.dir, name+".token"), []byte(token), 0o600))
}

// serve serves the vault from the test's own process. `provisioner serve` needs a Unix
// socket, which Wine 8 lacks.
func (s site) serve(address string) (stop func()) {
	dir := filepath.Join(s.dir, "vault")
	text, err := os.ReadFile(filepath.Join(dir, "identity.txt"))
	testbed.Must(s, err)
	identities, err := age.ParseIdentities(bytes.NewReader(text))
	testbed.Must(s, err)
	v, err := vault.Open(s.Context(), vault.Location{Dir: dir}, identities...)
	testbed.Must(s, err)
	listener, err := net.Listen("tcp", address)
	testbed.Must(s, err)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: httpapi.New(v, httpapi.Options{})}}
	server.Start()
	stop = sync.OnceFunc(func() {
		server.Close()
		testbed.Must(s, v.Close())
	})
	s.Cleanup(stop)
	return stop
}

// killAfter kills a station once it has programmed that many tags.
func (s site) killAfter(tags int, args string) {
	cmd, said := s.command(args), new(strings.Builder)
	cmd.Stderr = said
	out, err := cmd.StdoutPipe()
	testbed.Must(s, err)
	testbed.Must(s, cmd.Start())
	for lines := bufio.NewScanner(out); tags > 0 && lines.Scan(); {
		tags -= strings.Count(lines.Text(), "PROGRAMMED")
	}
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
	if tags > 0 || strings.Contains(said.String(), "dropped") {
		s.Fatalf("%d tags were not programmed:\n%s", tags, said)
	}
}

func TestALineOutlastsKillsAndAnOutage(t *testing.T) {
	s, address := newSite(t), fmt.Sprint("127.0.0.1:", testbed.FreePort(t))
	s.run("init --data vault")
	recipient := s.run("keygen --out line.key")
	s.run("profile add label --data vault --chip ntag424 --url https://example.com/t?p={picc}&c={mac}")
	s.add("line", "station", recipient)
	s.add("readers", "backend", recipient)
	s.run("generate --data vault --count 1500")
	connect := " --server http://" + address + " --signer vault/signer.pub --identity line.key --profile label"
	line := "station run --simulate --journal journal --stock 100 --token-file line.token" + connect

	stopServer := s.serve(address)
	s.killAfter(5, line)
	stopServer()
	for range 3 {
		s.killAfter(5, line) // the mark in the registry vouches for the stock
	}
	s.serve(address)
	s.run(line + " --count 5")

	s.run("export --token-file readers.token --out export.csv" + connect)
	text, err := os.ReadFile(filepath.Join(s.dir, "export.csv"))
	testbed.Must(t, err)
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	testbed.Must(t, err)
	column, keys := slices.Index(rows[0], "k2"), map[string]bool{}
	for _, row := range rows[1:] {
		keys[row[column]] = true
	}
	if len(keys) < 25 || len(keys) != len(rows)-1 {
		t.Errorf("%d tags have %d keys", len(rows)-1, len(keys))
	}
}

func TestListsTheReaders(t *testing.T) {
	wine.StandIn(t)
	if out := newSite(t).run("station readers --format csv"); !strings.Contains(out, wine.ReaderName+",no") {
		t.Errorf("got %s", out)
	}
}
