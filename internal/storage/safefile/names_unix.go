//go:build unix

package safefile

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
)

// Move renames a file or a folder, and flushes nothing.
func Move(from, to string) error { return os.Rename(from, to) }

// FlushName makes the name of the file at path survive a power cut.
func FlushName(path string) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	// Some file systems, such as SMB's, can't flush a folder, and say so.
	if err := dir.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}
