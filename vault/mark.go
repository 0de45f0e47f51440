package vault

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
	"provisioner/internal/storage/mishap"
	"provisioner/internal/storage/records"
	"provisioner/internal/storage/safefile"
	"provisioner/vault/internal/scope"
)

// position is a point in a vault's history. The commit number detects a database
// that is behind that point. The audit entry's hash, which covers all earlier
// entries, detects one that went back and has since reached the same number
// through different commits.
type position struct {
	commit    uint64
	entry     int
	entryHash string // empty in a mark that format 1 wrote
}

func (h head) position() position { return position{h.Commit, h.Entries, h.AuditHash} }

// epoch counts the restores and recoveries before the position.
func (p position) epoch() uint32 { return uint32(p.commit >> 32) }

// mark is the high-water mark: the last position that this replica acknowledged,
// kept in a file outside the database. A database that lacks that position may
// offer keys that have been issued since.
//
// The file is one short line, rewritten in place, which takes one flush where a
// rename takes two. A torn write fails the line's checksum, and puts the vault on
// hold.
type mark struct {
	path string // empty for a vault under construction
	sync func(*os.File) error
	// shared is true if other processes use the database. A command with --data then
	// raises this very file, beside the running server.
	shared bool

	mu      sync.Mutex
	current markState
	failure error // of the last raise
}

// markState is what the mark's file says.
type markState struct {
	position
	raised scope.Moment // 0 in a mark that an earlier format wrote
	lost   bool         // the file is missing or damaged
}

func markPath(dir string) string { return filepath.Join(dir, "high-water") }

// line returns the content of the mark's file: its fields, and a CRC-32 of them.
func (s markState) line() []byte {
	text := fmt.Appendf(nil, "%020d", s.commit)
	if s.entryHash != "" {
		text = fmt.Appendf(text, " %s %s", records.Ordinal(s.entry), s.entryHash)
	}
	if s.raised != 0 {
		text = fmt.Appendf(text, " %012d", s.raised)
	}
	return fmt.Appendf(text, " %08x\n", crc32.ChecksumIEEE(text))
}

// parseMark reads the mark's file. That of format 1 has only the commit number, and
// that of format 2 no time. It checks every field by writing the line again.
func parseMark(line []byte) (s markState) {
	fields := strings.Fields(string(line))
	if len(fields) >= 2 {
		s.commit, _ = strconv.ParseUint(fields[0], 10, 64)
	}
	if len(fields) >= 4 {
		s.entry, _ = strconv.Atoi(fields[1])
		s.entryHash = fields[2]
	}
	if len(fields) >= 5 {
		seconds, _ := strconv.ParseInt(fields[3], 10, 64)
		s.raised = scope.Moment(seconds)
	}
	if !bytes.Equal(line, s.line()) {
		return markState{lost: true}
	}
	return s
}

// readMark reads a data folder's mark. A missing file counts as lost, unless the
// database is shared, where it only means that the replica is new.
func readMark(dir string, shared bool) (*mark, error) {
	m := &mark{path: markPath(dir), sync: (*os.File).Sync, shared: shared}
	var err error
	m.current, err = m.read()
	if errors.Is(err, fs.ErrNotExist) {
		m.current.lost, err = !shared, nil
	}
	return m, err
}

func (m *mark) read() (markState, error) {
	line, err := os.ReadFile(m.path)
	if err != nil {
		return markState{}, err
	} else if s := parseMark(line); !s.lost || !m.shared {
		return s, nil
	}
	// Another process may have been writing it.
	unlock, err := m.lock()
	if err != nil {
		return markState{}, err
	}
	defer unlock()
	line, err = os.ReadFile(m.path)
	return parseMark(line), err
}

func (m *mark) lock() (unlock func(), err error) {
	file := flock.New(m.path + ".lock")
	return func() { _ = file.Unlock() }, file.Lock() // the lock ends with the process in any case
}

// state returns the highest mark that this process has written or read.
func (m *mark) state() markState {
	var stored markState
	if m.shared {
		stored, _ = m.read() // raising it reports a file that has gone bad
	}
	return m.atLeast(stored)
}

func (m *mark) atLeast(s markState) markState {
	m.mu.Lock()
	defer m.mu.Unlock()
	if s.commit > m.current.commit {
		m.current = s
	}
	return m.current
}

// raise moves the mark forwards, and if asked to flushes it to disk. Only one
// goroutine at a time may call it.
func (m *mark) raise(to position, now time.Time, flush bool) error {
	old, raised := m.atLeast(markState{}), markState{position: to, raised: scope.Moment(now.Unix())}
	if m.path == "" || to.commit <= old.commit {
		return nil
	}
	err := m.save(raised, old, flush)
	if err != nil {
		err = advice.With(fmt.Errorf("%w: can't write the high-water mark: %w", ErrUnavailable, err), advice.FreeSpace)
	} else {
		m.atLeast(raised)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.failure = err
	return err
}

// ready fails while a full disk keeps the mark from being raised.
func (m *mark) ready() error {
	m.mu.Lock()
	failure := m.failure
	m.mu.Unlock()
	if failure == nil || safefile.Room(filepath.Dir(m.path)) == nil {
		return nil
	}
	return failure
}

// save overwrites the file in place. It writes a new file instead if there is none,
// or if the old line may have another length. It never lowers a shared file.
func (m *mark) save(raised, old markState, flush bool) error {
	if err := mishap.At(m.path, mishap.BeforeMark); err != nil {
		return err
	}
	if m.shared {
		unlock, err := m.lock()
		if err != nil {
			return err
		}
		defer unlock()
		line, _ := os.ReadFile(m.path) // one that can't be read is replaced
		old = parseMark(line)
	}
	f, err := os.OpenFile(m.path, os.O_WRONLY, 0)
	if err == nil {
		defer f.Close()
	}
	switch {
	case err != nil || old.raised == 0:
		return safefile.Replace(m.path, raised.line())
	case old.commit < raised.commit:
		_, err = f.Write(raised.line())
	}
	if err != nil || !flush {
		return err
	}
	return m.sync(f)
}
