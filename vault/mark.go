package vault

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"provisioner/internal/storage/mishap"
	"provisioner/internal/storage/safefile"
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
	// shared is true if other replicas, with marks of their own, use the database.
	shared bool

	mu      sync.Mutex
	current markState
}

// markState is what the mark's file says.
type markState struct {
	position
	lost bool // the file is missing or damaged
}

func markPath(dir string) string { return filepath.Join(dir, "high-water") }

// line returns the content of the mark's file: the position, and a CRC-32 of it.
func (p position) line() []byte {
	text := fmt.Appendf(nil, "%020d", p.commit)
	if p.entryHash != "" {
		text = fmt.Appendf(text, " %s %s", ordinal(p.entry), p.entryHash)
	}
	return fmt.Appendf(text, " %08x\n", crc32.ChecksumIEEE(text))
}

// parsePosition reads the mark's file. A file of format 1 has only the commit
// number. It checks the CRC by writing the line again and comparing.
func parsePosition(line string) (p position, ok bool) {
	var checksum string
	if _, err := fmt.Sscanf(line, "%d %d %s %s", &p.commit, &p.entry, &p.entryHash, &checksum); err != nil {
		p = position{commit: p.commit}
	}
	return p, line == string(p.line())
}

// readMark reads a data folder's mark. A missing file counts as lost, unless the
// database is shared, where it only means that the replica is new.
func readMark(dir string, shared bool) (*mark, error) {
	m := &mark{path: markPath(dir), sync: (*os.File).Sync, shared: shared}
	line, err := os.ReadFile(m.path)
	if errors.Is(err, fs.ErrNotExist) {
		m.current.lost = !shared
		return m, nil
	} else if err != nil {
		return nil, err
	}
	if p, ok := parsePosition(string(line)); ok {
		m.current.position = p
	} else {
		m.current.lost = true
	}
	return m, nil
}

func (m *mark) state() markState {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.current
}

// raise moves the mark forwards, and if asked to flushes it to disk. Only one
// goroutine at a time may call it.
func (m *mark) raise(to position, flush bool) error {
	old := m.state()
	if m.path == "" || to.commit <= old.commit {
		return nil
	}
	if err := m.save(to.line(), old.entryHash == "", flush); err != nil {
		return fmt.Errorf("%w: can't write the high-water mark: %w: check the disk, then repeat the request", ErrUnavailable, err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.current = markState{position: to}
	return nil
}

// save overwrites the file in place. It writes a new file instead if there is
// none, or if replace says that the old line may have another length.
func (m *mark) save(line []byte, replace, flush bool) error {
	if err := mishap.At(m.path, mishap.BeforeMark); err != nil {
		return err
	}
	f, err := os.OpenFile(m.path, os.O_WRONLY, 0)
	if err == nil {
		defer f.Close()
	}
	if err != nil || replace {
		return safefile.Replace(m.path, line)
	}
	if _, err := f.Write(line); err != nil || !flush {
		return err
	}
	return m.sync(f)
}
