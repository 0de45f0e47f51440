//go:build unix

package safefile

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// withoutUnnamedFiles is macOS, the BSDs, and Linux on a file system such as NFS.
func withoutUnnamedFiles(path string) (*os.File, func(string) error, error) {
	f, err := openUnlinked(path)
	return f, nil, err
}

func addSystemsOwn(all map[string]opener) { all["no O_TMPFILE"] = withoutUnnamedFiles }

func isPrivate(t *testing.T, path string) bool {
	info, err := os.Stat(path)
	must(t, err)
	return info.Mode().Perm() == 0o600
}

// die kills the process group that runUntilKilled made, as a shell does with a job.
func die() {
	_ = syscall.Kill(-os.Getpid(), syscall.SIGKILL)
	select {}
}

// runUntilKilled also waits for the victim's watcher, which inherits a pipe from it.
func runUntilKilled(t *testing.T, victim *exec.Cmd) bool {
	ended, inherited, err := os.Pipe()
	must(t, err)
	defer ended.Close()
	victim.ExtraFiles, victim.SysProcAttr = []*os.File{inherited}, &syscall.SysProcAttr{Setpgid: true}
	must(t, victim.Start())
	must(t, inherited.Close())
	_, err = io.ReadAll(ended)
	must(t, err)
	return victim.Wait() != nil && !victim.ProcessState.Exited()
}

// So a power cut during a long export leaves nothing either.
func TestASecretHasNoNameWhileItIsWritten(t *testing.T) {
	for _, fileSystem := range []opener{openHiddenFor, withoutUnnamedFiles} {
		on(t, fileSystem)
		dir := t.TempDir()
		must(t, Create(filepath.Join(dir, "keys"), func(io.Writer) error {
			if names := namesIn(t, dir); len(names) > 0 {
				t.Errorf("the folder has %v", names)
			}
			return nil
		}))
	}
}
