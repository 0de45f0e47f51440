// Package safefile writes files that only their owner can read. A file appears
// whole and flushed to disk, or not at all.
package safefile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"provisioner/internal/storage/mishap"
)

// Dir creates a folder if need be, and makes it private to its owner.
func Dir(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	return os.Chmod(path, 0o700)
}

// Create makes a new file, whose content comes from write. If the file exists,
// the error is [fs.ErrExist]. On Linux the file has no name until it is complete,
// so a crash leaves no temporary file with a secret in it.
func Create(path string, write func(io.Writer) error) error {
	if err := mishap.At(path, mishap.BeforeFile); err != nil {
		return err
	}
	f, link, err := openUnnamed(filepath.Dir(path))
	if err != nil {
		return viaTemporary(path, write, Publish)
	}
	defer f.Close()
	if err := fill(f, write); err != nil {
		return err
	}
	if err := link(path); err != nil {
		return &fs.PathError{Op: "create", Path: path, Err: err}
	}
	return FlushName(path)
}

// Replace writes a file atomically, over any that is there. It uses a named
// temporary file, so don't use it for secrets.
func Replace(path string, data []byte) error {
	if err := mishap.At(path, mishap.BeforeFile); err != nil {
		return err
	}
	return viaTemporary(path, Bytes(data), Rename)
}

// Bytes returns a write function for [Create] that writes data.
func Bytes(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// viaTemporary writes a temporary file beside path, and calls move to put it in
// place.
func viaTemporary(path string, write func(io.Writer) error, move func(from, to string) error) error {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("can't write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(f.Name())
	if err := errors.Join(fill(f, write), f.Close()); err != nil {
		return err
	}
	return move(f.Name(), path)
}

func fill(f *os.File, write func(io.Writer) error) error {
	if err := write(f); err != nil {
		return err
	}
	return f.Sync()
}

// Publish is like [Rename], but fails with [fs.ErrExist] if the new name is
// taken.
func Publish(from, to string) error {
	if err := os.Link(from, to); err == nil {
		return errors.Join(os.Remove(from), FlushName(to))
	}
	// The name is taken, or the file system has no hard links, like FAT.
	if _, err := os.Lstat(to); err == nil {
		return &fs.PathError{Op: "create", Path: to, Err: fs.ErrExist}
	}
	return Rename(from, to)
}

// Rename durably moves a finished file over another.
func Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return FlushName(to)
}

// FlushName makes the name of the file at path survive a power cut.
func FlushName(path string) error {
	if runtime.GOOS == "windows" {
		return nil // folders can't be opened for flushing
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
