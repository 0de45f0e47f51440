package safefile

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// openUnnamed opens a file in dir that has no name (O_TMPFILE), and returns a
// function that gives it one. It fails if the file system can't do that, or /proc
// is not mounted.
func openUnnamed(dir string) (f *os.File, link func(path string) error, err error) {
	f, err = os.OpenFile(dir, os.O_RDWR|unix.O_TMPFILE, 0o600)
	if err != nil {
		return nil, nil, err
	}
	self := fmt.Sprintf("/proc/self/fd/%d", f.Fd())
	if _, err := os.Stat(self); err != nil {
		_ = f.Close()
		return nil, nil, err
	}
	return f, func(path string) error {
		return unix.Linkat(unix.AT_FDCWD, self, unix.AT_FDCWD, path, unix.AT_SYMLINK_FOLLOW)
	}, nil
}
