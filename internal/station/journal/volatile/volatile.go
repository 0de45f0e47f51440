// Package volatile keeps small values that outlast a process, but not a reboot, and
// that no other user can set. On Linux they are files in /dev/shm, and on Windows
// values of a volatile registry key. Other systems have no such place.
package volatile

import "os"

// DirVariable is the environment variable that names a folder to use instead. The
// folder must be in memory, and the same at every start.
const DirVariable = "PROVISIONER_MARK_DIR"

type place interface {
	get(name string) ([]byte, error)
	set(name string, value []byte) error
	remove(name string) error
}

// chosen never falls back from one place to another. A value that was left behind in
// the first would later be taken for the current one.
func chosen() place {
	if dir := os.Getenv(DirVariable); dir != "" {
		return folder(dir)
	}
	return systemPlace()
}

// Get returns the value that was last set. The name must be fit for a file.
func Get(name string) ([]byte, error) { return chosen().get(name) }

// Set replaces a value. A kill leaves the old one or the new one.
func Set(name string, value []byte) error { return chosen().set(name, value) }

// Remove forgets a value.
func Remove(name string) error { return chosen().remove(name) }
