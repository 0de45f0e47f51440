//go:build unix

// The five guides in docs/ are tests. Each is typed into one shell, from top to bottom,
// beside what `make run` serves. When you write a guide:
//
//   - A block marked sh has commands. In one marked console they start with "$ ", and the
//     other lines must be printed, in that order. Lines may be left out, … stands for any
//     text, and ids, times and keys may differ.
//   - A command must exit with 0, unless it ends with "# exits with N".
//   - A row of the admin's table needs an accident in guides_admin_test.go.
//   - What no test can run goes in onlyParsed or notRun, with the reason.

package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"provisioner/internal/chip/softtag"
	"provisioner/internal/testing/chipvectors"
	"provisioner/internal/testing/testbed"
)

var (
	// These need pcscd and a reader. TestReaderThroughPCSCD runs them in namespaces of its own.
	onlyParsed = []string{"provisioner station readers", "provisioner station run --profile label --reader ACR1252"}
	// This needs the module proxy.
	notRun = []string{"go mod tidy"}
)

// demo is scripts/demo.sh, in a checkout that has only what it needs.
type demo struct {
	t                     *testing.T
	checkout, listen, log string
	cmd                   *exec.Cmd
}

func newDemo(t *testing.T) *demo {
	d := &demo{t: t, checkout: t.TempDir(), listen: fmt.Sprint("127.0.0.1:", testbed.FreePort(t))}
	d.log = filepath.Join(d.checkout, "log")
	testbed.Must(t, os.Symlink(plainFolder(t), filepath.Join(d.checkout, "bin")))
	for _, name := range []string{"docs", "scripts"} {
		path, err := filepath.Abs("../" + name)
		testbed.Must(t, err)
		testbed.Must(t, os.Symlink(path, filepath.Join(d.checkout, name)))
	}
	return d
}

// start runs the script until a file says that a server is up, and returns what it has printed.
func (d *demo) start(file string) string {
	d.t.Helper()
	log, err := os.Create(d.log)
	testbed.Must(d.t, err)
	defer log.Close()
	// The script's own failure must end the wait too. The trap lets Ctrl-C pass.
	d.cmd = exec.Command("sh", "-c", "trap : INT; sh scripts/demo.sh; echo the script has ended")
	d.cmd.Dir, d.cmd.Stdout, d.cmd.Stderr = d.checkout, log, log
	d.cmd.Env = append(withoutSettings(), "PROVISIONER_LISTEN="+d.listen, "PROVISIONER_POOL=5000")
	startGroup(d.t, d.cmd)
	for deadline := time.Now().Add(3 * time.Minute); ; time.Sleep(10 * time.Millisecond) {
		awaited, _ := os.ReadFile(filepath.Join(d.checkout, file)) // it may not exist yet
		printed, err := os.ReadFile(d.log)
		if strings.Contains(string(awaited), "msg=serving") {
			return string(printed)
		} else if err != nil || strings.Contains(string(printed), "the script has ended") || time.Now().After(deadline) {
			d.t.Fatalf("the demo doesn't serve: %v\n%s", err, printed)
		}
	}
}

func (d *demo) pressCtrlC() {
	testbed.Must(d.t, syscall.Kill(-d.cmd.Process.Pid, syscall.SIGINT))
	testbed.Must(d.t, d.cmd.Wait())
}

func (d *demo) terminal(t *testing.T, replacements ...string) *terminal {
	return openTerminal(t, d.checkout, append(replacements, "127.0.0.1:8420", d.listen)...)
}

func TestGuides(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts too many processes for -short")
	}
	t.Parallel()
	d := newDemo(t)
	d.start("demo/.steps/server.log")
	d.pressCtrlC() // before the first run has programmed its tags
	d.start("log")
	d.pressCtrlC()
	printed := d.start("log")

	t.Run("make run", func(t *testing.T) {
		t.Parallel()
		offered := regexp.MustCompile(`(?m)^  \S(?:.*\\\n)*.*`).FindAllString(printed, -1)
		if lines := strings.Count(printed, "\n"); lines > 30 || len(offered) < 6 {
			t.Errorf("it offers %d commands in %d lines:\n%s", len(offered), lines, printed)
		}
		term := d.terminal(t, "--journal journal", "--journal offered --stock 10") // the line's guide has the other
		for _, command := range offered {
			if output, status := term.try(command); status != 0 && !strings.Contains(output, "Verdict: refuse") {
				t.Errorf("%s\nexits with %d:\n%s", command, status, output)
			}
		}
	})
	t.Run("buyer", func(t *testing.T) {
		t.Parallel()
		d.terminal(t).follow(readGuide(t, "buyer.md"))
	})
	t.Run("line", func(t *testing.T) {
		t.Parallel()
		testbed.Tool(t, "python3")
		d.terminal(t, "encoder.example 4000", startEncoder(t)).follow(readGuide(t, "line.md"))
	})
	t.Run("readers", func(t *testing.T) {
		t.Parallel()
		term := d.terminal(t)
		term.run("echo module readers > go.mod")
		term.follow(readGuide(t, "readers.md"))
	})
	t.Run("auditor", func(t *testing.T) {
		t.Parallel()
		testbed.Tool(t, "minisign")
		d.terminal(t).follow(readGuide(t, "auditor.md"))
	})
	t.Run("admin", func(t *testing.T) {
		t.Parallel()
		d.terminal(t).follow(slices.DeleteFunc(readGuide(t, "admin.md"), func(s step) bool {
			return !slices.Contains([]string{"Th", "4.", "5."}, s.section[:2]) // the rest is for a real set-up
		}))
	})
}

// startEncoder serves the example relay, with the same software tag each time. It returns the host and the port.
func startEncoder(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testbed.Must(t, err)
	t.Cleanup(func() { listener.Close() })
	signature := chipvectors.Read().Signatures[0]
	visits := []visit{{tag: softtag.New(signature.UID, signature.Bytes)}}
	go func() {
		for networkEncoder(listener, visits) != nil {
			continue
		}
	}()
	return strings.Replace(listener.Addr().String(), ":", " ", 1)
}

func (term *terminal) follow(steps []step) {
	term.t.Helper()
	if len(steps) == 0 {
		term.t.Fatal("the guide has no commands")
	}
	for _, s := range steps {
		switch {
		case s.sign != "":
			term.mend(s)
		case slices.Contains(notRun, s.command):
		case slices.Contains(onlyParsed, s.command):
			name, _, _ := strings.Cut(s.command, " --")
			if help := term.run(s.command + " --help"); !strings.Contains(help, "Usage:\n  "+name) {
				term.t.Errorf("line %d: there is no command %s", s.line, name)
			}
		default:
			output, status := term.try(s.command)
			if status != s.status {
				term.t.Fatalf("line %d: %s\nexits with %d, not %d:\n%s", s.line, s.command, status, s.status, output)
			} else if line, missing := missingLine(output, s.shown); missing {
				term.t.Errorf("line %d: %s\ndoesn't print\n%s\nbut\n%s", s.line, s.command, line, output)
			}
		}
	}
}
