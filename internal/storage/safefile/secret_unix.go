//go:build unix

package safefile

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

// openHiddenFor opens a file without a name in the folder of path. link is nil if it can't get one.
func openHiddenFor(path string) (f *os.File, link func(path string) error, err error) {
	if f, link, err = openUnnamed(filepath.Dir(path)); err == nil {
		return f, link, nil
	}
	f, err = openUnlinked(path)
	return f, nil, err
}

// openUnlinked makes a file, and removes its name while it is still empty.
func openUnlinked(path string) (*os.File, error) {
	removeLeftovers(path)
	f, err := createNew(secretName(path))
	if err != nil {
		return nil, err
	} else if err := os.Remove(f.Name()); err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}

func createNew(name string) (*os.File, error) {
	return os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
}

// watcherScript removes a file once its standard input ends, which the death of this process
// causes too. It outlives the signals with which a terminal or a service manager ends a job,
// and prints a line when it is ready for them.
const watcherScript = `trap '' HUP INT TERM PIPE; echo; read -r _; command -p rm -f -- "$1"`

func openWatched(name string) (watched, error) {
	end := startWatcher(name)
	f, err := createNew(name)
	if err != nil {
		end()
	}
	return watched{f, func() error { return nil }, end}, err
}

// startWatcher starts a shell that runs [watcherScript], and returns the function that ends
// it. Where there is no shell, as in a bare container, only [removeLeftovers] is left.
func startWatcher(name string) (end func()) {
	watcher := exec.Command("/bin/sh", "-c", watcherScript, "provisioner", name)
	watcher.Env = []string{}
	watcher.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // a kill of the process group spares it
	alive, inErr := watcher.StdinPipe()
	ready, outErr := watcher.StdoutPipe()
	if inErr != nil || outErr != nil || watcher.Start() != nil {
		return func() {}
	}
	_, _ = ready.Read(make([]byte, 1))
	return func() {
		_ = alive.Close()
		_ = watcher.Wait()
	}
}
