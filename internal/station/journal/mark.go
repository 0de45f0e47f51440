package journal

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"provisioner/internal/storage/safefile"
)

// A journal that was put back from a copy would bind rows that are in tags already.
// Its content can't show that, so a mark stands beside the database: a folder
// named mark-N, where N counts the rows bound, with one file in it, the anchor.
//
//   - If only the database is put back, the mark is ahead of it.
//   - If the mark is put back too, its anchor is a new file. The database has
//     the old one's [identity], which no copy preserves.
//
// The mark moves after each commit, so a crash can only leave it behind, which is
// harmless. It needs no flush for the same reason.
//
// A snapshot of the volume preserves the anchor too. The second mark, in memory.go,
// shows that until the machine reboots. After a reboot nothing on the machine can, so
// the stock waits until the vault has confirmed it: see [Journal.Confirmed].

// Continuity is what the marks showed when the journal was opened.
type Continuity int

const (
	// Unverifiable means that the disk shows nothing wrong, but memory has no mark to
	// compare with, as after a reboot. The disk could be an old image.
	Unverifiable Continuity = iota
	// Verified means that the journal has not gone back since the mark in memory was
	// made. It says nothing of the time before: [Journal.Confirmed] does.
	Verified
	// WentBack means that the journal is a copy, or was put back. Opening it dropped
	// its stock and its open order, so what it gets from then on is safe to use.
	WentBack
)

// Continuity returns what the marks showed when the journal was opened.
func (j *Journal) Continuity() Continuity { return j.continuity }

// identity tells a file from its copies, in two ways. Either one is proof.
type identity struct {
	// untouched changes with the file's owner or mode, even if they are set to what they were.
	untouched string
	// birth lasts as long as the file. It is empty if the file system doesn't record it.
	birth string
}

const markPrefix = "mark-"

func markPath(dir string, bound int) string {
	return filepath.Join(dir, markPrefix+strconv.Itoa(bound))
}

func anchorPath(dir string, bound int) string { return filepath.Join(markPath(dir, bound), "anchor") }

func moveMark(dir string, from, to int) error {
	if from == to {
		return nil
	}
	err := safefile.Move(markPath(dir, from), markPath(dir, to))
	if !errors.Is(err, syscall.EXDEV) {
		return err
	}
	// Overlayfs won't rename a folder of its lower layer. A crash between these steps
	// leaves two marks, which costs the stock and no more.
	if err := safefile.Dir(markPath(dir, to)); err != nil {
		return err
	} else if err := os.Rename(anchorPath(dir, from), anchorPath(dir, to)); err != nil {
		return err
	}
	return os.RemoveAll(markPath(dir, from))
}

// findMarks returns the numbers of the marks in a folder. Copying an old journal
// over a newer one leaves two.
func findMarks(dir string) (marks []int, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		digits, isMark := strings.CutPrefix(entry.Name(), markPrefix)
		n, notNumber := strconv.Atoi(digits)
		if isMark && notNumber == nil {
			marks = append(marks, n)
		}
	}
	return marks, err
}

// judge compares the journal with the marks on its disk, and the one in memory.
func (j *Journal) judge(marks []int, inMemory memoryMark) Continuity {
	if len(marks) != 1 || marks[0] > j.head.Bound || inMemory.Bound > j.head.Bound {
		return WentBack
	}
	anchor, err := fileIdentity(anchorPath(j.dir, marks[0]))
	same := anchor.untouched == j.head.Anchor || anchor.birth != "" && anchor.birth == j.head.AnchorBirth
	switch {
	case err != nil || !same:
		return WentBack
	case inMemory.Epoch == "":
		return Unverifiable
	}
	return Verified
}

// checkMark brings both marks up to date. A copy, and a new journal, lose their stock
// and get new marks.
func (j *Journal) checkMark() (dropped int, err error) {
	marks, err := findMarks(j.dir)
	if err != nil {
		return 0, err
	}
	inMemory := recall(j.head)
	j.continuity = j.judge(marks, inMemory)
	if j.continuity == WentBack {
		if j.head.Anchor == "" {
			j.continuity = Unverifiable // it is new
		}
		inMemory = memoryMark{}
		dropped, err = j.startOver(marks)
	} else {
		err = j.keepMark(marks[0])
	}
	if err != nil {
		return 0, err
	}
	j.epoch = cmp.Or(inMemory.Epoch, rand.Text())
	return dropped, j.remember(j.head)
}

// keepMark moves the mark of an original journal to where it belongs, and records
// its anchor's birth.
func (j *Journal) keepMark(at int) error {
	if err := moveMark(j.dir, at, j.head.Bound); err != nil {
		return err
	}
	// Overlayfs makes a new file of one that is first opened for writing. Have that
	// happen now, while the anchor is known to be the original.
	path := anchorPath(j.dir, j.head.Bound)
	if f, err := os.OpenFile(path, os.O_WRONLY, 0); err == nil {
		_ = f.Close() // nothing was written
	}
	anchor, err := fileIdentity(path)
	if err != nil || anchor.birth == j.head.AnchorBirth {
		return err
	}
	return j.update(func(t *txn) error {
		t.head.AnchorBirth = anchor.birth
		return nil
	})
}

// startOver drops the stock, and makes a new mark. The old anchor's mark stays in
// memory, in case the same snapshot is put back again.
func (j *Journal) startOver(marks []int) (dropped int, err error) {
	anchor, err := j.replaceMarks(marks)
	if err != nil {
		return 0, fmt.Errorf("can't write the journal's mark: %w", err)
	}
	err = j.update(func(t *txn) error {
		t.head.Anchor, t.head.AnchorBirth = anchor.untouched, anchor.birth
		dropped = t.dropAllStock()
		return nil
	})
	return dropped, err
}

func (j *Journal) replaceMarks(marks []int) (anchor identity, err error) {
	for _, n := range marks {
		if err := os.RemoveAll(markPath(j.dir, n)); err != nil {
			return anchor, err
		}
	}
	if err := safefile.Dir(markPath(j.dir, j.head.Bound)); err != nil {
		return anchor, err
	}
	const note = "By this file the station tells its journal from a copy. If the file is replaced, the station drops its stock.\n"
	path := anchorPath(j.dir, j.head.Bound)
	if err := safefile.CreateSealed(path, safefile.Bytes([]byte(note))); err != nil {
		return anchor, err
	}
	return fileIdentity(path)
}
