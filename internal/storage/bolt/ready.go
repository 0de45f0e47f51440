package bolt

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"provisioner/internal/advice"
	"provisioner/internal/storage"
	"provisioner/internal/storage/safefile"
)

// Ready fails while the disk is full. A quota or a limit on a file's size doesn't
// show in the free space, so after a failed commit it tries a write as well.
func (s *store) Ready(context.Context) error {
	path, err := filepath.EvalSymlinks(string(s.path))
	if err != nil {
		return s.displaced()
	} else if err := safefile.Room(filepath.Dir(path)); err != nil {
		return fmt.Errorf("%w: %w", storage.ErrUnavailable, err)
	}
	failure := s.lastFailure.Load()
	if failure == nil {
		return nil
	}
	var offset int64
	// bbolt keeps only the text of an error in growing the file.
	if info, err := os.Stat(path); err == nil && strings.Contains((*failure).Error(), syscall.EFBIG.Error()) {
		offset = info.Size()
	}
	if err := safefile.Probe(path, offset); err != nil {
		return advice.With(fmt.Errorf("%w: the last commit failed, and the disk still takes no more: %w. If it is sound", storage.ErrUnavailable, err), advice.FreeSpace)
	}
	s.lastFailure.CompareAndSwap(failure, nil)
	return nil
}
