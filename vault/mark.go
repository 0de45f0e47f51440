package vault

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"provisioner/internal/private"
)

// mark is the high-water mark: the last acknowledged commit, kept outside the
// database. A database that is behind it may offer keys that were issued since.
//
// The file is one short line, rewritten in place. That takes one flush where a
// rename takes two, and a torn write fails its checksum and so holds the vault.
type mark struct {
	path string // empty for a vault under construction

	mu      sync.Mutex
	current markState
}

type markState struct {
	commit uint64
	lost   bool
}

func markPath(dir string) string { return filepath.Join(dir, "high-water") }

func markLine(commit uint64) []byte {
	digits := fmt.Appendf(nil, "%020d", commit)
	return fmt.Appendf(digits, " %08x\n", crc32.ChecksumIEEE(digits))
}

// readMark takes a missing file for a lost mark, unless it is optional: a new
// replica of a shared database has none yet.
func readMark(dir string, optional bool) (*mark, error) {
	m := &mark{path: markPath(dir)}
	line, err := os.ReadFile(m.path)
	if errors.Is(err, fs.ErrNotExist) {
		m.current.lost = !optional
		return m, nil
	} else if err != nil {
		return nil, err
	}
	if _, err := fmt.Sscanf(string(line), "%d", &m.current.commit); err != nil || string(line) != string(markLine(m.current.commit)) {
		m.current = markState{lost: true}
	}
	return m, nil
}

func (m *mark) state() markState {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.current
}

// raise is called by one goroutine at a time.
func (m *mark) raise(commit uint64) error {
	old := m.state()
	if m.path == "" || commit <= old.commit {
		return nil
	}
	if err := m.save(markLine(commit), old.commit == 0); err != nil {
		return fmt.Errorf("%w: can't write the high-water mark: %w: check the disk, then repeat the request", ErrUnavailable, err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.current = markState{commit: commit}
	return nil
}

func (m *mark) save(line []byte, afresh bool) error {
	f, err := os.OpenFile(m.path, os.O_WRONLY, 0)
	if err == nil {
		defer f.Close()
	}
	if err != nil || afresh {
		return private.Replace(m.path, line)
	}
	if _, err := f.Write(line); err != nil {
		return err
	}
	return f.Sync()
}
