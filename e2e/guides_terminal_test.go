//go:build unix

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
)

// terminal is one shell, so that a command's variables and folder last for the next.
type terminal struct {
	t        *testing.T
	keyboard io.Writer
	statuses *bufio.Reader
	screen   string
	// local turns a guide's addresses and paths into the test's own.
	local *strings.Replacer
}

var buildPlain = sync.OnceValues(func() (string, error) {
	dir := filepath.Dir(binary)
	if !underRace() {
		return dir, nil
	}
	dir = filepath.Join(dir, "plain")
	out, err := exec.Command("go", "build", "-buildvcs=false", "-race=false", "-o", filepath.Join(dir, "provisioner"), "../cmd/provisioner").CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%w\n%s", err, out)
	}
	return dir, err
})

// plainFolder has the binary without the race detector, under which the guides' vetting
// takes five times as long. The other tests look for races in the same commands.
func plainFolder(t *testing.T) string {
	t.Helper()
	dir, err := buildPlain()
	testbed.Must(t, err)
	return dir
}

// startGroup starts a command, and kills it with its children when the test ends or hangs.
func startGroup(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	testbed.Must(t, cmd.Start())
	kill := func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	timer := time.AfterFunc(5*time.Minute, kill)
	t.Cleanup(func() {
		if timer.Stop(); cmd.ProcessState == nil {
			kill()
			_ = cmd.Wait()
		}
	})
}

// withoutSettings is the environment without the variables that could name a real vault.
func withoutSettings() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "PROVISIONER_") && !strings.HasPrefix(v, "PROVISIONER_MARK_DIR=")
	})
}

func openTerminal(t *testing.T, dir string, replacements ...string) *terminal {
	t.Helper()
	screen := filepath.Join(t.TempDir(), "screen")
	sh := exec.Command("sh")
	sh.Dir, sh.Env = dir, append(withoutSettings(), "PATH="+plainFolder(t)+":"+os.Getenv("PATH"))
	keyboard, err := sh.StdinPipe()
	testbed.Must(t, err)
	statuses, err := sh.StdoutPipe()
	testbed.Must(t, err)
	startGroup(t, sh)
	return &terminal{t, keyboard, bufio.NewReader(statuses), screen, strings.NewReplacer(replacements...)}
}

var secret = regexp.MustCompile(`[0-9A-F]{32}|pvt_\w+`)

// try returns what a command printed on both streams, with zeros for keys and tokens, and its exit status.
func (term *terminal) try(command string) (output string, status int) {
	term.t.Helper()
	_, err := fmt.Fprintf(term.keyboard, "{ %s\n} >'%s' 2>&1 </dev/null; echo $?\n", term.local.Replace(command), term.screen)
	if err == nil {
		_, err = fmt.Fscanln(term.statuses, &status)
	}
	screen, _ := os.ReadFile(term.screen) // missing only if the shell has failed
	if err != nil {
		term.t.Fatalf("the shell ended at %s: %v\n%s", command, err, screen)
	}
	return secret.ReplaceAllString(string(screen), strings.Repeat("0", 32)), status
}

func (term *terminal) run(command string) string {
	term.t.Helper()
	output, status := term.try(command)
	if status != 0 {
		term.t.Fatalf("%s\nexits with %d:\n%s", command, status, output)
	}
	return output
}
