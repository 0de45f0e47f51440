// Package bolt stores a vault in one bbolt file, which one process can have open.
package bolt

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"go.etcd.io/bbolt"

	"provisioner/internal/advice"
	"provisioner/internal/storage"

	bolterrors "go.etcd.io/bbolt/errors"

	"provisioner/internal/storage/mishap"
	"provisioner/internal/storage/safefile"
)

// File is the path of a bbolt database.
type File string

func (f File) String() string { return string(f) }

// Open implements [storage.Location]. It leaves a damaged file as it is.
func (f File) Open(context.Context) (storage.Store, error) {
	info, err := os.Stat(string(f))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%w at %s", storage.ErrMissing, f)
	case err != nil:
		return nil, err
	case info.Size() == 0: // bbolt would make a new database of it
		return nil, f.damaged("is empty")
	}

	// Check the file's length read-only first. Opening it for writing reads the
	// free list, which may lie past the end of a truncated file.
	probe, err := f.open(os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	err = probe.db.View(func(tx *bbolt.Tx) error {
		if info, err := probe.file.Stat(); err != nil || info.Size() < tx.Size() {
			return f.damaged("is cut short")
		}
		return nil
	})
	if err := errors.Join(err, probe.Close()); err != nil {
		return nil, err
	}
	return f.open(os.O_RDWR)
}

func (f File) open(flags int) (*store, error) {
	s := &store{path: f}
	options := &bbolt.Options{
		Timeout:      100 * time.Millisecond, // without one, bbolt waits for ever
		ReadOnly:     flags == os.O_RDONLY,
		FreelistType: bbolt.FreelistArrayType, // reuses the lowest pages, which keeps the file small
		OpenFile: func(name string, _ int, mode os.FileMode) (file *os.File, err error) {
			s.file, err = os.OpenFile(name, flags, mode)
			return s.file, err
		},
	}
	var size int64
	info, err := os.Stat(string(f))
	if err == nil {
		size = info.Size()
	}
	for _, options.InitialMmapSize = range mapSizes(size) {
		err = f.guard(func() (err error) {
			s.db, err = bbolt.Open(string(f), 0o600, options)
			return err
		})
		if !errors.Is(err, syscall.ENOMEM) {
			break
		}
		flags &^= os.O_EXCL // the failed attempt made the file
	}
	switch {
	case err == nil:
		s.db.AllocSize = minGrowth
		s.opened, _ = s.file.Stat() // if that fails, so does every transaction
		return s, nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, storage.ErrLocked
	case errors.Is(err, storage.ErrDamaged):
		abandon(s.file) // bbolt panicked with it open
		return nil, err
	case errors.Is(err, syscall.ENOMEM):
		return nil, fmt.Errorf("%w: %s can't be mapped into memory: raise the limit on address space (ulimit -v)", storage.ErrUnavailable, f)
	}
	// An errno comes from the system. Any other error is bbolt's own, and means
	// that the file's content is wrong.
	if _, fromSystem := errors.AsType[syscall.Errno](err); fromSystem {
		return nil, fmt.Errorf("%w: can't open %s: %w: check its permissions and its file system", storage.ErrUnavailable, f, err)
	}
	return nil, f.damaged("can't be opened (" + err.Error() + ")")
}

// mapSizes lists the sizes of the memory map to try, largest first. Growing the
// map waits for every reader, so with a small map a backup can stall all writes.
// A large one costs only address space, unless that is limited. On Windows it
// would also grow the file, so there bbolt chooses.
func mapSizes(fileSize int64) []int {
	if runtime.GOOS == "windows" || math.MaxInt == math.MaxInt32 {
		return []int{0}
	}
	return []int{int(min(math.MaxInt, 16<<30+2*fileSize)), 1 << 30, 0}
}

func (f File) damaged(how string) error { return fmt.Errorf("%w: %s %s", storage.ErrDamaged, f, how) }

// guard calls run, and turns a panic or a memory fault into [storage.ErrDamaged].
// That is how bbolt fails on a damaged file. The panic's text is dropped, because
// it can quote the file.
func (f File) guard(run func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch p := recover().(type) {
		case nil:
		case callerPanic:
			panic(p.value)
		default:
			err = f.damaged("has a page that makes no sense")
		}
	}()
	return run()
}

// Build implements [storage.Location]. It always writes a new file, so the old
// bytes that bbolt keeps in freed pages don't survive a rekey.
func (f File) Build(_ context.Context, replace bool, fill func(storage.Store) error) error {
	publish := safefile.Rename
	if !replace {
		if _, err := os.Lstat(string(f)); err == nil {
			return fmt.Errorf("%w at %s", storage.ErrExists, f)
		}
		publish = safefile.Publish
	} else if runtime.GOOS == "windows" {
		// Closing the old file first would let another process issue from it.
		return fmt.Errorf("%s can't be replaced safely on Windows: move the data folder to Linux or macOS for this", f)
	}
	s, err := f.openUnfinished()
	if err != nil {
		return err
	}
	defer os.Remove(string(s.path))
	if err := errors.Join(fill(s), s.Close()); err != nil {
		return err
	}
	return publish(string(s.path), string(f))
}

// openUnfinished makes a new database beside f, and removes any that a crash left.
func (f File) openUnfinished() (*store, error) {
	dir, prefix := filepath.Dir(string(f)), filepath.Base(string(f))+".unfinished-"
	leftovers, _ := os.ReadDir(dir)
	for _, entry := range leftovers {
		if strings.HasPrefix(entry.Name(), prefix) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
	path := filepath.Join(dir, prefix+rand.Text())
	s, err := File(path).open(os.O_RDWR | os.O_CREATE | os.O_EXCL)
	if err != nil {
		_ = os.Remove(path)
	}
	return s, err
}

// The steps in which a file grows.
const minGrowth, maxGrowth = 1 << 20, 16 << 20

// store is an open bbolt database.
type store struct {
	path   File
	file   *os.File
	opened fs.FileInfo
	db     *bbolt.DB
	// lastFailure is why the last commit failed, if it did.
	lastFailure atomic.Pointer[error]
}

func (s *store) Close() error { return s.db.Close() }

func (s *store) BlindSpot() string { return "" }

// Attend and Attended have nothing to do: no other store can have the file open.
func (s *store) Attend(context.Context)        {}
func (s *store) Attended(context.Context) bool { return false }

func (s *store) View(ctx context.Context, read func(storage.Reader) error) error {
	return s.transact(ctx, s.db.View, func(tx storage.Writer) error { return read(tx) })
}

func (s *store) Peek(ctx context.Context, read func(storage.Reader) error) error {
	return s.View(ctx, read)
}

func (s *store) Update(ctx context.Context, change func(storage.Writer) error) error {
	return s.transact(ctx, func(run func(*bbolt.Tx) error) error {
		committing := false
		err := s.db.Update(func(tx *bbolt.Tx) error {
			// Growing the file takes a flush of its own, so a large one grows in larger steps.
			s.db.AllocSize = int(min(max(tx.Size()/64, minGrowth), maxGrowth))
			if err := run(tx); err != nil {
				return err
			}
			committing = true
			return mishap.At(string(s.path), mishap.BeforeCommit)
		})
		if err != nil {
			if committing {
				s.lastFailure.Store(&err)
			}
			return err
		}
		s.lastFailure.Store(nil)
		return mishap.At(string(s.path), mishap.AfterCommit)
	}, change)
}

// callerPanic wraps a panic in the caller's own function. guard panics again with
// it, so that a bug isn't mistaken for a damaged file.
type callerPanic struct{ value any }

// transact calls run in the transaction that begin starts. It passes on run's
// errors, and turns bbolt's into those of package storage.
func (s *store) transact(ctx context.Context, begin func(func(*bbolt.Tx) error) error, run func(storage.Writer) error) error {
	// A file that was moved or deleted would go on taking writes, and lose them.
	if named, err := os.Stat(string(s.path)); err != nil || !os.SameFile(s.opened, named) {
		return s.displaced()
	}
	var refused error
	err := s.path.guard(func() error {
		return begin(func(tx *bbolt.Tx) error {
			defer func() {
				if p := recover(); p != nil {
					panic(callerPanic{p})
				}
			}()
			refused = run(txn{ctx, s.path, tx})
			return refused
		})
	})
	if err == nil || refused != nil || errors.Is(err, storage.ErrDamaged) {
		return err
	}
	return advice.With(fmt.Errorf("%w: %w", storage.ErrUnavailable, err), advice.FreeSpace)
}

func (s *store) displaced() error {
	return advice.With(fmt.Errorf("%w: %s was moved or replaced while open", storage.ErrUnavailable, s.path), advice.Restart)
}
