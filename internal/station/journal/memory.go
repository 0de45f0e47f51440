package journal

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"

	"provisioner/internal/station/journal/volatile"
)

// memoryMark is the second mark. It is kept where a snapshot of the journal's volume
// doesn't reach, and is gone after a reboot. A journal that is behind it went back.
//
// Whoever removes it gains nothing on a connected line: the next mark has a new
// epoch, in which the vault has not confirmed the stock.
type memoryMark struct {
	// Epoch is random, and stays the same for as long as the mark lasts.
	Epoch string `json:"epoch"`
	Bound int    `json:"bound"`
}

// memoryName names a journal's mark after its anchor, and not its path, so that a
// snapshot finds the mark wherever it is mounted.
func memoryName(h head) string {
	sum := sha256.Sum256([]byte(h.Anchor))
	return hex.EncodeToString(sum[:16])
}

// recall returns a journal's mark in memory, or the zero mark if none can be read.
func recall(h head) (m memoryMark) {
	text, err := volatile.Get(memoryName(h))
	if err != nil || json.Unmarshal(text, &m) != nil {
		return memoryMark{}
	}
	return m
}

// remember moves the mark in memory. A station can work without that mark, but not
// with one that stays behind, which would vouch for an old snapshot.
func (j *Journal) remember(h head) error {
	text, err := json.Marshal(memoryMark{j.epoch, h.Bound})
	if err != nil {
		return err
	}
	j.forgetful = volatile.Set(memoryName(h), text)
	if j.forgetful == nil || recall(h).Epoch == "" {
		return nil
	} else if err := volatile.Remove(memoryName(h)); err != nil {
		return fmt.Errorf("its mark in memory can be neither moved nor removed: %w", errors.Join(j.forgetful, err))
	}
	return nil
}

// Forgetful returns why the journal has no mark in memory, or nil if it has one.
// Without one, each opening is [Unverifiable].
func (j *Journal) Forgetful() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.forgetful
}

// Confirmed reports whether the vault has confirmed the stock since the mark in memory
// was made. If not, the disk may be an old image, and no row should be bound.
func (j *Journal) Confirmed() bool { return j.current().ConfirmedIn == j.epoch }

// SetConfirmed records that the vault has confirmed the stock, or that it must do
// so again.
func (j *Journal) SetConfirmed(confirmed bool) error {
	epoch := ""
	if confirmed {
		epoch = j.epoch
	}
	if j.current().ConfirmedIn == epoch {
		return nil
	}
	return j.update(func(t *txn) error {
		t.head.ConfirmedIn = epoch
		return nil
	})
}
