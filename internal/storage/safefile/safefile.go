// Package safefile writes files that only their owner can read. A file appears
// whole and flushed to disk, or not at all.
package safefile

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"provisioner/internal/storage/mishap"
)

// CreateSealed is [Create] for a file with no secret in the clear. It never writes the
// content twice, but a crash can leave a [Draft] behind.
func CreateSealed(path string, write func(io.Writer) error) (err error) {
	defer adviseIfFull(&err)
	draft, err := NewDraft(path)
	if err != nil {
		return err
	}
	defer draft.Close()
	if err := write(draft); err != nil {
		return err
	}
	return draft.Publish()
}

// Replace writes a file atomically, over any that is there. It uses a named
// temporary file, which on Windows has its folder's ACL, so don't use it for secrets.
func Replace(path string, data []byte) (err error) {
	defer adviseIfFull(&err)
	if err := mishap.At(path, mishap.BeforeFile); err != nil {
		return err
	}
	draft, err := draftBy(os.CreateTemp, path)
	if err != nil {
		return err
	}
	defer draft.Close()
	if _, err := draft.Write(data); err != nil {
		return err
	}
	return draft.move(Rename)
}

// Bytes returns a write function for [Create] that writes data.
func Bytes(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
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
	if err := Move(from, to); err != nil {
		return err
	}
	return FlushName(to)
}
