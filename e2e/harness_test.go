package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/api/client"
	"provisioner/internal/stats"
	"provisioner/internal/testing/testbed"
)

var binary string

// builtBinary is the variable in which a test that runs itself again passes binary on.
const builtBinary = "E2E_BINARY"

func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == pluginName {
		os.Exit(runAsPlugin())
	}
	binary = os.Getenv(builtBinary)
	if binary != "" {
		os.Exit(m.Run())
	}
	dir, err := os.MkdirTemp("", "e2e")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	defer testbed.KeepMarksApart()()
	binary = filepath.Join(dir, "provisioner")
	build := exec.Command("go", "build", "-buildvcs=false", fmt.Sprint("-race=", underRace()), "-o", binary, "../cmd/provisioner")
	if out, err := build.CombinedOutput(); err != nil {
		log.Panicf("%v\n%s", err, out)
	}
	if err := os.Setenv("GORACE", raceOptions); err != nil {
		log.Panic(err)
	}
	m.Run()
}

const raceOptions = "halt_on_error=1 atexit_sleep_ms=0"

// underRace reports whether the tests have the race detector. The binary then has it too.
func underRace() bool {
	info, _ := debug.ReadBuildInfo()
	return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// site is a vault, with the files of its callers beside it.
type site struct {
	t   testing.TB
	dir string
	env []string
}

// newSite makes a vault in PostgreSQL, or with an empty store in bbolt.
func newSite(t testing.TB, store string) *site {
	if testing.Short() {
		t.Skip("with -short, only a few scripts run the binary")
	}
	s := &site{t: t, dir: t.TempDir(), env: []string{"PROVISIONER_DATA=vault", "PROVISIONER_STORE=" + store}}
	s.run("init")
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) read(name string) []byte {
	s.t.Helper()
	data, err := os.ReadFile(s.path(name))
	testbed.Must(s.t, err)
	return data
}

func (s *site) write(name string, data []byte) {
	testbed.Must(s.t, os.WriteFile(s.path(name), data, 0o600))
}

func (s *site) command(line string) *exec.Cmd {
	cmd := exec.Command(binary, strings.Fields(line)...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), s.env...)
	return cmd
}

// try returns a command's standard output, and an error with its standard error.
func (s *site) try(line string) (string, error) {
	var stderr bytes.Buffer
	cmd := s.command(line)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("provisioner %s: %w\n%s", line, err, &stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func (s *site) run(line string) string {
	s.t.Helper()
	out, err := s.try(line)
	testbed.Must(s.t, err)
	return out
}

func (s *site) fails(line, want string) {
	s.t.Helper()
	if _, err := s.try(line); err == nil || !strings.Contains(err.Error(), want) {
		s.t.Fatalf("got %v, want %q", err, want)
	}
}

func (s *site) verify() {
	s.t.Helper()
	s.run("check")
	s.run("audit verify")
}

// caller is a station or a backend. Its files are NAME.token and NAME.key.
type caller struct {
	token    string
	receiver client.Receiver
}

func (s *site) add(name, role string) (c caller) {
	id, err := age.GenerateX25519Identity()
	testbed.Must(s.t, err)
	line := "access add " + name + " --role " + role
	if role == "station" || role == "backend" {
		line += " --recipient " + id.Recipient().String()
	}
	c.token, c.receiver.Identities = s.run(line), []age.Identity{id}
	c.receiver.Signer, err = minisign.PublicKeyFromFile(s.path("vault/signer.pub"))
	testbed.Must(s.t, err)
	s.write(name+".token", []byte(c.token))
	s.write(name+".key", []byte(id.String()))
	return c
}

func (s *site) stations(n int) (all []caller) {
	for i := range n {
		all = append(all, s.add(fmt.Sprint("line-", i), "station"))
	}
	return all
}

// server is a serve process that can be started again at the same address.
type server struct {
	*site
	line, url string
	cmd       *exec.Cmd
	log       bytes.Buffer // read it only while the process is down
}

func (s *site) serve(flags string) *server {
	address := fmt.Sprint("127.0.0.1:", testbed.FreePort(s.t))
	srv := &server{site: s, line: "serve --listen " + address + " " + flags, url: "http://" + address}
	s.t.Cleanup(func() {
		srv.kill()
		if strings.Contains(srv.log.String(), "DATA RACE") {
			s.t.Error(&srv.log)
		}
	})
	srv.start()
	srv.await("/healthz", http.StatusOK, http.StatusBadRequest) // the latter from TLS
	return srv
}

func (s *server) start() {
	s.cmd = s.command(s.line)
	s.cmd.Stderr = &s.log
	testbed.Must(s.t, s.cmd.Start())
}

func (s *server) await(path string, statuses ...int) {
	s.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if resp, err := http.Get(s.url + path); err == nil {
			resp.Body.Close()
			if slices.Contains(statuses, resp.StatusCode) {
				return
			}
		}
	}
	s.kill()
	s.t.Fatalf("%s never answered %d:\n%s", path, statuses, &s.log)
}

func (s *server) kill() {
	_ = s.cmd.Process.Kill() // it may be down already
	_ = s.cmd.Wait()
}

func (s *server) stop() {
	s.t.Helper()
	testbed.Must(s.t, s.cmd.Process.Signal(syscall.SIGTERM))
	testbed.Must(s.t, s.cmd.Wait())
}

// as returns the flags with which a caller's commands reach the server.
func (s *server) as(name string) string {
	return " --server " + s.url + " --token-file " + name + ".token "
}

func (s *server) holding(name string) string {
	return s.as(name) + "--identity " + name + ".key --signer vault/signer.pub "
}

func (s *site) stats(flags string) (found stats.Stats) {
	s.t.Helper()
	testbed.Must(s.t, json.Unmarshal([]byte(s.run("stats --format json "+flags)), &found))
	return found
}
