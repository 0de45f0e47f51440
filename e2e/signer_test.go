package e2e

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
)

// warns requires a command to succeed, and to say something.
func (s *site) warns(line, want string) {
	s.t.Helper()
	if out, err := s.command(line).CombinedOutput(); err != nil || !strings.Contains(string(out), want) {
		s.t.Fatalf("%s: got %v, want %q:\n%s", line, err, want, out)
	}
}

func TestCallersFollowTheSigner(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.add("line", "station")
	s.add("readers", "backend")
	s.add("auditor", "auditor")
	srv := s.serve("--pool 20 --horizon 100")
	pinned := func(name string) string {
		return strings.Replace(srv.holding(name), "vault/signer.pub", name+".pub", 1)
	}
	pull := func(id string) string { return "pull --count 2 --out - --request-id " + id + pinned("line") }
	export := "export --out -" + pinned("readers")
	verify := "audit verify --checkpoint first.checkpoint --signer auditor.pub" + srv.as("auditor")
	pinAll := func() {
		for _, name := range []string{"line", "readers", "auditor"} {
			s.write(name+".pub", []byte(s.run("signer show")+"\n"))
		}
	}
	pinAll()
	first := s.run(pull("1"))
	s.run("audit checkpoint --out first.checkpoint")

	s.run("signer replace")
	s.run("signer replace")
	for name, line := range map[string]string{"line": pull("2"), "readers": export, "auditor": verify} {
		s.warns(line, "has handed over")
		if !bytes.Equal(s.read(name+".pub"), s.read("vault/signer.pub")) {
			t.Errorf("%s has kept its old pin", name)
		}
	}

	s.run("signer replace --stolen")
	for _, line := range []string{pull("3"), export, verify} {
		s.fails(line, "exit status 1\nprovisioner: verification failed")
	}
	pinAll()
	s.run(pull("3"))
	s.run(export)
	s.warns(verify, "may be stolen")
	if s.run(pull("1")) != first {
		t.Error("the first batch has changed")
	}
	s.warns("signer list", "stolen")
	s.verify()
}

func TestAnIdleReplicaMovesItsPin(t *testing.T) {
	t.Parallel()
	s := newSite(t, testbed.StartPostgres(t).NewStore())
	s.serve("--pool 0 --data replica --identity vault/identity.txt")
	s.run("signer replace --stolen")
	for range 3000 {
		if bytes.Equal(s.read("replica/signer.pub"), s.read("vault/signer.pub")) {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	t.Error("the replica still pins the stolen key")
}

// The script is the one that the manual prints.
func TestStockToolsFollowAHandOver(t *testing.T) {
	t.Parallel()
	testbed.Tool(t, "curl")
	testbed.Tool(t, "minisign")
	manual, err := os.ReadFile("../docs/reference/formats.md")
	testbed.Must(t, err)
	_, script, _ := strings.Cut(string(manual), "### Following a hand-over")
	_, script, _ = strings.Cut(script, "```sh\n")
	script, _, _ = strings.Cut(script, "```")

	s := newSite(t, "")
	s.add("station", "station")
	s.write("signer.pub", s.read("vault/signer.pub"))
	srv := s.serve("--pool 0")
	for _, replace := range []string{"signer replace", "signer replace", "signer replace --stolen"} {
		s.run(replace)
		cmd := exec.Command("sh", "-ec", script)
		cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "server="+srv.url)
		out, err := cmd.CombinedOutput()
		followed := bytes.Equal(s.read("signer.pub"), s.read("vault/signer.pub"))
		if followed != (err == nil) || followed == strings.HasSuffix(replace, "stolen") {
			t.Fatalf("after %s: %v\n%s", replace, err, out)
		}
	}
}
