//go:build unix

package safefile

import (
	"fmt"
	"os"
)

// chmod is a variable so that tests can refuse it, as some file systems do.
var chmod = os.Chmod

func createPrivate(dir, pattern string) (*os.File, error) { return os.CreateTemp(dir, pattern) }

func makePrivate(path string) error {
	refusal := chmod(path, 0o700)
	if refusal == nil {
		return nil
	} else if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 == 0 {
		return nil
	}
	return fmt.Errorf("others can use the folder, and it can't be made private (%w): have its owner or its mount give it mode 0700, or name another", refusal)
}
