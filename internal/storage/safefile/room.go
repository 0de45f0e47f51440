package safefile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"syscall"

	"provisioner/internal/advice"
)

// ErrFull means that a file system can't take more.
var ErrFull = errors.New("the disk is full")

// minRoom is in bytes. An ordinary commit takes far less, but file systems begin to
// refuse writes before their last block is gone.
const minRoom = 1 << 20

// Room fails with [ErrFull] if a folder's file system has next to no room, or can
// hold no more files. Blocks that are reserved for root don't count as room. It
// returns nil if the system doesn't say.
func Room(dir string) error {
	if free, known := freeBytes(dir); known && free < minRoom {
		return advice.With(fmt.Errorf("%w at %s", ErrFull, dir), advice.FreeSpace)
	}
	return nil
}

// adviseIfFull adds the way on to the error of a write that found no room.
func adviseIfFull(err *error) {
	if errors.Is(*err, syscall.ENOSPC) {
		*err = advice.With(*err, advice.FreeSpace)
	}
}

// Probe tries whether the file at path could take more, by writing to a draft of it
// at an offset. That finds what [Room] can't see, such as a quota.
func Probe(path string, offset int64) error {
	draft, err := NewDraft(path)
	if err != nil {
		return err
	}
	defer draft.Close()
	noise := make([]byte, minRoom) // zeros might be compressed to nothing
	_, _ = rand.Read(noise)        // never fails
	if _, err := draft.file.WriteAt(noise, offset); err != nil {
		return err
	}
	return draft.Sync()
}
