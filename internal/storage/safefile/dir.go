package safefile

import (
	"fmt"
	"os"
)

// chmod is a variable so that tests can refuse it, as some file systems do.
var chmod = os.Chmod

// Dir creates a folder if need be, and makes it private to its owner. A folder that
// is private already passes, even where its mode can't be changed.
func Dir(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	refusal := chmod(path, 0o700)
	if refusal == nil {
		return nil
	} else if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 == 0 {
		return nil
	}
	return fmt.Errorf("others can use the folder, and it can't be made private (%w): have its owner or its mount give it mode 0700, or name another", refusal)
}

// SealedDir is [Dir] for a folder that holds only encrypted and authenticated data.
// It goes on where the folder can't be made private.
func SealedDir(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	_ = chmod(path, 0o700)
	return nil
}
