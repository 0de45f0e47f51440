package safefile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"provisioner/internal/storage/mishap"
)

// Draft is a new file that doesn't have its name yet. Where the system allows, it
// has none at all. Elsewhere it has a temporary one, which a crash leaves behind,
// so don't use it for a secret in the clear.
type Draft struct {
	path string
	file *os.File
	// link gives an unnamed file a name. It is nil if the file has a temporary one.
	link func(path string) error
}

// NewDraft begins the file that is to be at path. The caller must close it.
func NewDraft(path string) (*Draft, error) {
	if err := mishap.At(path, mishap.BeforeFile); err != nil {
		return nil, err
	}
	if file, link, err := openUnnamed(filepath.Dir(path)); err == nil {
		return &Draft{path, file, link}, nil
	}
	return namedDraft(path)
}

func namedDraft(path string) (*Draft, error) { return draftBy(createPrivate, path) }

func draftBy(createTemp func(dir, pattern string) (*os.File, error), path string) (*Draft, error) {
	file, err := createTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return nil, fmt.Errorf("can't write %s: %w", path, errors.Unwrap(err))
	}
	return &Draft{path: path, file: file}, nil
}

var temporaryName = regexp.MustCompile(`^\.(.+)\.\d+$`)

// DraftOf returns the name that a file was to get, if it has a draft's temporary name.
func DraftOf(name string) (final string, isDraft bool) {
	if m := temporaryName.FindStringSubmatch(name); m != nil {
		return m[1], true
	}
	return name, false
}

func (d *Draft) Write(data []byte) (int, error) { return d.file.Write(data) }

// Sync flushes what has been written so far.
func (d *Draft) Sync() error { return d.file.Sync() }

// Publish flushes the file and gives it its name. If that is taken, the error is
// [fs.ErrExist].
func (d *Draft) Publish() error {
	if d.link == nil {
		return d.move(Publish)
	} else if linked, err := d.tryLink(); linked || err != nil {
		return err
	}
	return d.publishCopy()
}

// tryLink publishes an unnamed file, unless its file system has no hard links.
func (d *Draft) tryLink() (linked bool, _ error) {
	if err := d.Sync(); err != nil {
		return false, err
	}
	switch err := d.link(d.path); {
	case err == nil:
		return true, FlushName(d.path)
	case errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported):
		return false, nil
	default:
		return false, &fs.PathError{Op: "create", Path: d.path, Err: err}
	}
}

// copyTo writes all that the draft has to w.
func (d *Draft) copyTo(w io.Writer) error {
	if _, err := d.file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	_, err := io.Copy(w, d.file)
	return err
}

func (d *Draft) publishCopy() error {
	named, err := namedDraft(d.path)
	if err != nil {
		return err
	}
	defer named.Close()
	if err := d.copyTo(named); err != nil {
		return err
	}
	return named.Publish()
}

// move flushes a draft with a temporary name, and calls rename to put it in place.
func (d *Draft) move(rename func(from, to string) error) error {
	if err := errors.Join(d.Sync(), d.file.Close()); err != nil {
		return err
	}
	return rename(d.file.Name(), d.path)
}

// Close discards the file, unless it was published.
func (d *Draft) Close() {
	_ = d.file.Close()
	if d.link == nil {
		_ = os.Remove(d.file.Name())
	}
}
