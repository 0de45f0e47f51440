package archive

import (
	"encoding/binary"
	"errors"
	"os"
	"slices"

	"provisioner/internal/storage/mishap"
)

// segmentSize is the size from which on a new segment is begun. Opening a vault
// reads the last one.
const segmentSize = 8 << 20

// Writer adds commits to a series. Its user must hold the folder's [Lock]. After
// an error it must be closed, and the series read again.
type Writer struct {
	series
	segment, tip *os.File
	at           Position
	size         int64
	sizeBefore   int64 // the last commit
	cut          bool
}

// BeginAfter starts a new series in a folder. Its name sorts after those in the
// folder, and after earlier, which may be empty or on a disk that is not mounted.
// It is of earlier's [Family].
func BeginAfter(dir string, secret []byte, earlier string) (*Writer, error) {
	files, err := list(dir, "")
	if err != nil {
		return nil, err
	}
	family := Family(earlier)
	if len(files) > 0 {
		earlier = max(earlier, files[len(files)-1].Series)
	}
	at := Position{Series: newName(earlier, family), Link: newLink()}
	s, err := openSeries(dir, at.Series, secret)
	if err != nil {
		return nil, err
	}
	if err := s.create(s.tipPath(), s.sealTip(at)); err != nil {
		return nil, err
	}
	first, err := s.newSegment(at)
	if err != nil {
		return nil, err
	}
	return Resume(dir, secret, End{Position: at, segment: File{Path: first}, size: headerSize})
}

func (s series) newSegment(after Position) (path string, err error) {
	path = s.segmentPath(after.Number + 1)
	return path, s.create(path, slices.Concat([]byte(magic), after.Link))
}

// Resume goes on from the end of a series. It removes a torn frame, and flushes
// what a crashed process may have left unflushed.
func Resume(dir string, secret []byte, end End) (*Writer, error) {
	s, err := openSeries(dir, end.Series, secret)
	if err != nil {
		return nil, err
	}
	w := &Writer{series: s, at: end.Position, size: end.size}
	w.tip, err = s.open(s.tipPath(), os.O_WRONLY)
	if err == nil {
		w.segment, err = s.open(end.segment.Path, os.O_WRONLY)
	}
	if err == nil {
		err = w.truncate(end.size)
	}
	if err != nil {
		w.Close()
		return nil, err
	}
	s.noteOwn(end.Series)
	return w, nil
}

// Position returns that of the last commit.
func (w *Writer) Position() Position { return w.at }

// Cut makes the next commit the first of a segment.
func (w *Writer) Cut() { w.cut = true }

// Append returns once a commit is on disk. Its position must follow the last.
func (w *Writer) Append(at Position, commit []byte) error {
	if err := w.checkPlace(); err != nil {
		return err
	}
	if w.size >= segmentSize || w.cut && w.size > headerSize {
		if err := w.nextSegment(); err != nil {
			return err
		}
	}
	frame := make([]byte, 0, 4+linkSize+len(commit)+w.aead.Overhead())
	frame = append(binary.BigEndian.AppendUint32(frame, uint32(len(commit)+w.aead.Overhead())), at.Link...)
	frame = w.aead.Seal(frame, at.Link, commit, w.at.additionalData())
	if err := w.flushFrame(frame); err != nil {
		_ = w.truncate(w.size) // if that fails too, reading passes over the torn frame
		return err
	}
	w.at, w.sizeBefore, w.size, w.cut = at, w.size, w.size+int64(len(frame)), false
	return mishap.At(w.segment.Name(), mishap.AfterAppend)
}

// flushFrame writes at the segment's end. It flushes each stride, since one flush of
// a great deal would look like a stall.
func (w *Writer) flushFrame(frame []byte) error {
	for from := 0; from < len(frame); from += stride {
		segment, part, offset := w.segment, frame[from:min(from+stride, len(frame))], w.size+int64(from)
		err := w.do(func() error {
			if from == 0 {
				if err := mishap.At(segment.Name(), mishap.BeforeAppend); err != nil {
					return err
				}
			}
			return flushAt(segment, part, offset)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// InPlace reports whether the open files are known to be the folder's still. One that
// was deleted or replaced would go on taking writes, and lose them.
func (w *Writer) InPlace() bool { return w.checkPlace() == nil }

func (w *Writer) checkPlace() error {
	tip, segment, want := w.tip, w.segment, w.size
	return w.do(func() error {
		if _, err := sizeInPlace(tip); err != nil {
			return err
		} else if size, err := sizeInPlace(segment); err != nil || size != want {
			return errDisplaced
		}
		return nil
	})
}

func (w *Writer) nextSegment() error {
	path, err := w.newSegment(w.at)
	if err != nil {
		return err
	}
	next, err := w.open(path, os.O_WRONLY)
	if err != nil {
		return err
	}
	w.close(w.segment)
	w.segment, w.size = next, headerSize
	return nil
}

func (w *Writer) truncate(size int64) error {
	segment := w.segment
	return w.do(func() error { return errors.Join(segment.Truncate(size), segment.Sync()) })
}

// Confirm records that the last commit is in the database.
func (w *Writer) Confirm() error {
	tip, sealed := w.tip, w.sealTip(w.at)
	return w.do(func() error {
		_, err := tip.WriteAt(sealed, 0)
		return err
	})
}

// Retract removes the commit that was just appended, since the database didn't
// take it. The writer must be closed afterwards.
func (w *Writer) Retract() error { return w.truncate(w.sizeBefore) }

// End marks the series as ended, so that nobody takes it for the whole history.
// It appends an empty commit. If the disk has no room for that, it overwrites the
// tip, which takes none. It returns nil only if one of the two is on disk.
func (w *Writer) End() error {
	ended := endedTip(w.at)
	appendErr := w.Append(w.at.Next(), nil)
	if appendErr == nil {
		_ = w.flushTip(w.at) // the empty commit is enough
		return nil
	} else if w.flushTip(ended) != nil {
		return appendErr
	}
	return nil
}

func (w *Writer) flushTip(p Position) error {
	tip, sealed := w.tip, w.sealTip(p)
	return w.do(func() error {
		if _, err := sizeInPlace(tip); err != nil {
			return err
		}
		return flushAt(tip, sealed, 0)
	})
}

// Close closes the files. A nil Writer has none.
func (w *Writer) Close() {
	if w != nil {
		w.close(w.segment)
		w.close(w.tip)
	}
}
