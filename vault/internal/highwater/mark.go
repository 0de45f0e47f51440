package highwater

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/internal/storage/mishap"
	"provisioner/internal/storage/records"
	"provisioner/internal/storage/safefile"
	"provisioner/vault/internal/scope"
)

// Position is a point in a vault's history. The commit number detects a database
// that is behind that point. The audit entry's hash, which covers all earlier
// entries, detects one that went back and has since reached the same number
// through different commits.
type Position struct {
	Commit    uint64
	Entry     int
	EntryHash string // empty in a mark that format 1 wrote
}

// Epoch counts the restores and recoveries before the position.
func (p Position) Epoch() uint32 { return uint32(p.Commit >> 32) }

// Mark is the high-water mark: the last position that this replica acknowledged,
// kept in a file outside the database. A database that lacks that position may
// offer keys that have been issued since.
//
// The file is one short line, rewritten in place, which takes one flush where a
// rename takes two. A torn write fails the line's checksum, and puts the vault on
// hold.
type Mark struct {
	Path string // empty for a vault under construction
	Sync func(*os.File) error
	// Shared is true if other processes use the database. A command with --data then
	// raises this very file, beside the running server.
	Shared bool

	mu      sync.Mutex
	current State
	failure error // of the last raise
}

// State is what the mark's file says.
type State struct {
	Position
	Raised scope.Moment // 0 in a mark that an earlier format wrote
	Lost   bool         // the file is missing or damaged
}

func Path(dir string) string { return filepath.Join(dir, "high-water") }

// Line returns the content of the mark's file: its fields, and a CRC-32 of them.
func (s State) Line() []byte {
	text := fmt.Appendf(nil, "%020d", s.Commit)
	if s.EntryHash != "" {
		text = fmt.Appendf(text, " %s %s", records.Ordinal(s.Entry), s.EntryHash)
	}
	if s.Raised != 0 {
		text = fmt.Appendf(text, " %012d", s.Raised)
	}
	return fmt.Appendf(text, " %08x\n", crc32.ChecksumIEEE(text))
}

// Parse reads the mark's file. That of format 1 has only the commit number, and
// that of format 2 no time. It checks every field by writing the line again.
func Parse(line []byte) (s State) {
	fields := strings.Fields(string(line))
	if len(fields) >= 2 {
		s.Commit, _ = strconv.ParseUint(fields[0], 10, 64)
	}
	if len(fields) >= 4 {
		s.Entry, _ = strconv.Atoi(fields[1])
		s.EntryHash = fields[2]
	}
	if len(fields) >= 5 {
		seconds, _ := strconv.ParseInt(fields[3], 10, 64)
		s.Raised = scope.Moment(seconds)
	}
	if !bytes.Equal(line, s.Line()) {
		return State{Lost: true}
	}
	return s
}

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
