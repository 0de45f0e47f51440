package archive

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/gofrs/flock"
)

// ErrInUse means that another process has the folder's lock.
var ErrInUse = errors.New("another process is using the archive")

// Lock is held by the one process that may write to a folder or restore from it.
type Lock struct {
	dir  string
	file *flock.Flock
}

// Acquire locks a folder that exists, without waiting.
func Acquire(dir string) (*Lock, error) {
	if _, err := os.Stat(dir); err != nil {
		return nil, err
	}
	file := flock.New(filepath.Join(dir, lockName))
	if locked, err := file.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, ErrInUse
	}
	folderAt(dir).own.Clear()
	return &Lock{dir, file}, nil
}

// Release gives the lock up. A nil Lock is none.
func (l *Lock) Release() {
	if l != nil {
		_ = l.file.Unlock() // the lock ends with the process in any case
	}
}

// folder is what the process remembers of a folder.
type folder struct {
	// own has the names of the series that the lock's present holder has written to.
	own sync.Map
}

var folders sync.Map

func folderAt(dir string) *folder {
	f, _ := folders.LoadOrStore(filepath.Clean(dir), &folder{})
	return f.(*folder)
}

func (f *folder) noteOwn(series string) { f.own.Store(series, true) }

func (f *folder) isOwn(series string) bool {
	_, own := f.own.Load(series)
	return own
}
