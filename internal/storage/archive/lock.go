package archive

import (
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/gofrs/flock"
)

// ErrInUse means that another process has the folder's lock.
var ErrInUse = errors.New("another process is using the archive")

// Lock is held by the one process that may write to a folder or restore from it.
type Lock struct {
	*folder
	file *flock.Flock
}

// Acquire locks a folder that exists, without waiting for another process.
func Acquire(dir string) (*Lock, error) {
	f := folderAt(dir)
	file, err := obtain(f, func() (*flock.Flock, error) { return tryLock(dir) }, unlock)
	if err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.own = nil
	return &Lock{f, file}, nil
}

func tryLock(dir string) (*flock.Flock, error) {
	if _, err := os.Stat(dir); err != nil {
		return nil, err
	}
	file := flock.New(filepath.Join(dir, lockName))
	if locked, err := file.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, ErrInUse
	}
	return file, nil
}

func unlock(file *flock.Flock) {
	_ = file.Unlock() // the lock ends with the process in any case
}

// Release gives the lock up. In a stalled folder that happens once it answers, so
// that a late write can't land on another process's. A nil Lock is none.
func (l *Lock) Release() {
	if l != nil {
		l.tidy(func() { unlock(l.file) })
	}
}

func (f *folder) noteOwn(series string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !slices.Contains(f.own, series) {
		f.own = append(f.own, series)
	}
}

func (f *folder) isOwn(series string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Contains(f.own, series)
}
