package archive

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"provisioner/internal/storage/safefile"
)

// The methods here are made of steps. The functions are for use within one.

func (f *folder) stat(path string) (fs.FileInfo, error) {
	return fetch(f, func() (fs.FileInfo, error) { return os.Stat(path) })
}

func (f *folder) entries() ([]fs.DirEntry, error) {
	dir, err := f.open(f.dir, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer f.close(dir)
	var all []fs.DirEntry
	for {
		some, err := fetch(f, func() ([]fs.DirEntry, error) { return dir.ReadDir(256) })
		if errors.Is(err, io.EOF) {
			slices.SortFunc(all, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
			return all, nil
		} else if err != nil {
			return nil, err
		}
		all = append(all, some...)
	}
}

func (f *folder) open(path string, flag int) (*os.File, error) {
	return obtain(f, func() (*os.File, error) { return os.OpenFile(path, flag, 0) }, func(late *os.File) { _ = late.Close() })
}

// close is for a file that was only read, or has been flushed. It may be nil.
func (f *folder) close(file *os.File) {
	if file != nil {
		f.tidy(func() { _ = file.Close() })
	}
}

// create makes a small file.
func (f *folder) create(path string, content []byte) error {
	return f.do(func() error { return safefile.CreateSealed(path, safefile.Bytes(content)) })
}

func (f *folder) readFile(path string) ([]byte, error) {
	file, err := f.open(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	defer f.close(file)
	info, err := fetch(f, file.Stat)
	if err != nil {
		return nil, err
	}
	content := make([]byte, 0, info.Size()+bytes.MinRead)
	for {
		content = slices.Grow(content, 1)
		part := content[len(content):min(cap(content), len(content)+stride)]
		n, err := fetch(f, func() (int, error) { return file.Read(part) })
		if errors.Is(err, io.EOF) {
			return content, nil
		} else if err != nil {
			return nil, err
		}
		content = content[:len(content)+n]
	}
}

func flushAt(file *os.File, data []byte, offset int64) error {
	if _, err := file.WriteAt(data, offset); err != nil {
		return err
	}
	return file.Sync()
}

// sizeInPlace returns an open file's size. It fails unless the file's name still leads to it.
func sizeInPlace(file *os.File) (int64, error) {
	opened, err := file.Stat()
	named, nameErr := os.Stat(file.Name())
	if err != nil || nameErr != nil || !os.SameFile(opened, named) {
		return 0, errDisplaced
	}
	return opened.Size(), nil
}

var errDisplaced = errors.New("a file of the archive was moved, deleted or changed")
