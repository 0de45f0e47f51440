package safefile

import "os"

// Dir creates a folder if need be, and makes it private to its owner. A folder that
// is private already passes, even where its mode can't be changed.
func Dir(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	return makePrivate(path)
}

// SealedDir is [Dir] for a folder that holds only encrypted and authenticated data.
// It goes on where the folder can't be made private.
func SealedDir(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	_ = makePrivate(path)
	return nil
}
