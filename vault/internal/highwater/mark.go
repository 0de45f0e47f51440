package highwater

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/internal/storage/mishap"
	"provisioner/internal/storage/safefile"
	"provisioner/vault/internal/scope"
)

// Mark is the high-water mark: the last position that this replica acknowledged,
// kept in a file outside the database. A database that lacks that position may
// offer keys that have been issued since.
//
// The file is one short line, rewritten in place, which takes one flush where a
// rename takes two. A torn write fails the line's checksum, and puts the vault on
// hold.
type Mark struct {
	Path string // empty for a vault under construction
	// Sync flushes the file.
	Sync func(*os.File) error
	// Shared is true if other processes use the database. A command with --data then
	// raises this very file, beside the running server.
	Shared bool

	mu      sync.Mutex
	current State
	failure error // of the last raise
}

// Path returns where a data folder keeps its mark.
func Path(dir string) string { return filepath.Join(dir, "high-water") }

// Read reads a data folder's mark. A missing file counts as lost, unless the
// database is shared, where it only means that the replica is new.
func Read(dir string, shared bool) (*Mark, error) {
	m := &Mark{Path: Path(dir), Sync: (*os.File).Sync, Shared: shared}
	var err error
	m.current, err = m.read()
	if errors.Is(err, fs.ErrNotExist) {
		m.current.Lost, err = !shared, nil
	}
	return m, err
}

func (m *Mark) read() (State, error) {
	line, err := os.ReadFile(m.Path)
	if err != nil {
		return State{}, err
	} else if s := Parse(line); !s.Lost || !m.Shared {
		return s, nil
	}
	// Another process may have been writing it.
	unlock, err := m.lock()
	if err != nil {
		return State{}, err
	}
	defer unlock()
	line, err = os.ReadFile(m.Path)
	return Parse(line), err
}

// lock keeps other processes from writing the mark's file.
func (m *Mark) lock() (unlock func(), err error) {
	file := flock.New(m.Path + ".lock")
	return func() { _ = file.Unlock() }, file.Lock() // the lock ends with the process in any case
}

// State returns the highest mark that this process has written or read.
func (m *Mark) State() State {
	var stored State
	if m.Shared {
		stored, _ = m.read() // raising it reports a file that has gone bad
	}
	return m.atLeast(stored)
}

// atLeast raises the mark in memory to s, if that is higher, and returns the mark.
func (m *Mark) atLeast(s State) State {
	m.mu.Lock()
	defer m.mu.Unlock()
	if s.Commit > m.current.Commit {
		m.current = s
	}
	return m.current
}

// Raise moves the mark forwards, and if asked to flushes it to disk. Only one
// goroutine at a time may call it.
func (m *Mark) Raise(to Position, now time.Time, flush bool) error {
	old, raised := m.atLeast(State{}), State{Position: to, Raised: scope.Moment(now.Unix())}
	if m.Path == "" || to.Commit <= old.Commit {
		return nil
	}
	err := m.save(raised, old, flush)
	if err != nil {
		err = advice.With(fmt.Errorf("%w: can't write the high-water mark: %w", storage.ErrUnavailable, err), advice.FreeSpace)
	} else {
		m.atLeast(raised)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.failure = err
	return err
}

// Ready fails while a full disk keeps the mark from being raised.
func (m *Mark) Ready() error {
	m.mu.Lock()
	failure := m.failure
	m.mu.Unlock()
	if failure == nil || safefile.Room(filepath.Dir(m.Path)) == nil {
		return nil
	}
	return failure
}

// save overwrites the file in place. It writes a new file instead if there is none,
// or if the old line may have another length. It never lowers a shared file.
func (m *Mark) save(raised, old State, flush bool) error {
	if err := mishap.At(m.Path, mishap.BeforeMark); err != nil {
		return err
	}
	if m.Shared {
		unlock, err := m.lock()
		if err != nil {
			return err
		}
		defer unlock()
		line, _ := os.ReadFile(m.Path) // one that can't be read is replaced
		old = Parse(line)
	}
	f, err := os.OpenFile(m.Path, os.O_WRONLY, 0)
	if err == nil {
		defer f.Close()
	}
	switch {
	case err != nil || old.Raised == 0:
		return safefile.Replace(m.Path, raised.Line())
	case old.Commit < raised.Commit:
		_, err = f.Write(raised.Line())
	}
	if err != nil || !flush {
		return err
	}
	return m.Sync(f)
}
