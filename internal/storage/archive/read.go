package archive

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

const (
	magic      = "provisioner-archive 1\n"
	headerSize = int64(len(magic) + linkSize)
)

// End is where a reading ended.
type End struct {
	Position
	// Tip is the number of the last commit that is known to have reached the database.
	Tip int

	segment File  // the last one
	size    int64 // of its whole frames
}

// Read calls visit for each commit after from, in order, and returns the last
// position that it reached. It fails with [ErrBroken] rather than skip a commit. It
// passes over only what a crash can leave: a part of one frame, after the tip.
func Read(dir string, secret []byte, from Position, visit func(at Position, commit []byte) error) (End, error) {
	end := End{Position: from}
	s, err := openSeries(dir, from.Series, secret)
	if err != nil {
		return end, err
	}
	tip, tipErr := s.readTip()
	segments, superseded, err := s.segments()
	if err != nil {
		return end, err
	}
	ended := superseded || tip.ends()
	if tip.ends() {
		tip = Position{Number: tip.Number - 1}
	}
	end.Tip = tip.Number
	err = s.readSegments(segments, &end, visit)
	if err == nil {
		err = tipErr
	}
	if err == nil && tip.Link != nil && tip.Number == end.Number && !tip.Equal(end.Position) {
		err = broken("%s is from another history than the segments", s.tipPath())
	}
	switch {
	case ended && err == nil:
		return end, ErrEnded
	case ended && errors.Is(err, ErrBroken):
		return end, fmt.Errorf("%w, and %w", err, ErrEnded)
	}
	return end, err
}

// readSegments visits the commits after end, and moves it. They must reach end.Tip.
func (s series) readSegments(segments []File, end *End, visit func(Position, []byte) error) error {
	from, last := end.Position, max(end.Tip, end.Number)
	// Start at the segment that has from, so that its link is compared.
	for len(segments) > 1 && segments[1].Number <= from.Number {
		segments = segments[1:]
	}
	if len(segments) == 0 || segments[0].Number > from.Number+1 {
		return broken("the segment with commit %d is missing from %s", from.Number+1, s.dir)
	}

	at := Position{Series: from.Series, Number: segments[0].Number - 1}
	for i, segment := range segments {
		if segment.Number != at.Number+1 {
			return broken("commits %d to %d are missing from %s", at.Number+1, segment.Number-1, s.dir)
		}
		whole, err := s.readSegment(segment, &at, end, visit)
		if err != nil {
			return err
		} else if !whole && (i+1 < len(segments) || at.Number < last) {
			return broken("commit %d in %s was altered or cut short", at.Number+1, segment.Path)
		}
	}
	if at.Number < last {
		return broken("commits %d to %d are missing from %s", at.Number+1, last, s.dir)
	}
	return nil
}

// segments also reports whether the folder has a later series.
func (s series) segments() (own []File, superseded bool, err error) {
	files, err := list(s.dir, "")
	for _, f := range files {
		superseded = superseded || f.Series > s.name
		if f.Series == s.name && f.suffix == segmentSuffix {
			own = append(own, f)
		}
	}
	return own, superseded, err
}

// readSegment moves at through a segment. It decrypts and visits the commits after
// end, and moves end too. It reports whether the segment ended with a whole frame.
func (s series) readSegment(segment File, at *Position, end *End, visit func(Position, []byte) error) (whole bool, err error) {
	data, err := s.readFile(segment.Path)
	if err != nil {
		return false, err
	}
	if int64(len(data)) < headerSize || !bytes.HasPrefix(data, []byte(magic)) || at.Link != nil && !bytes.Equal(at.Link, data[len(magic):headerSize]) {
		return false, broken("the start of %s was altered", segment.Path)
	}
	at.Link, end.segment, end.size = slices.Clone(data[len(magic):headerSize]), segment, headerSize
	for {
		if at.Number == end.Number && !at.Equal(end.Position) {
			return false, broken("commit %d in %s is from another history, or was altered", at.Number, segment.Path)
		}
		link, sealed, ok := cutFrame(data[end.size:])
		if !ok {
			return end.size == int64(len(data)), nil
		}
		next := Position{s.name, at.Number + 1, slices.Clone(link)}
		if next.Number > end.Number {
			commit, err := s.aead.Open(sealed[:0], link, sealed, at.additionalData())
			if err != nil {
				return false, nil // the caller tells a torn write from an alteration
			} else if len(commit) == 0 {
				return false, ErrEnded
			}
			if err := visit(next, commit); err != nil {
				return false, err
			}
			end.Position = next
		}
		*at, end.size = next, end.size+int64(4+linkSize+len(sealed))
	}
}

func cutFrame(data []byte) (link, sealed []byte, ok bool) {
	if len(data) < 4+linkSize {
		return nil, nil, false
	}
	size, rest := binary.BigEndian.Uint32(data), data[4+linkSize:]
	if uint64(size) > uint64(len(rest)) {
		return nil, nil, false
	}
	return data[4 : 4+linkSize], rest[:size], true
}

// Oldest returns the position before the first commit of a series that the folder
// still has. Only the commit after it can show that it is authentic.
func Oldest(dir, name string) (Position, error) {
	segments, _, err := series{folder: folderAt(dir), name: name}.segments()
	if err != nil {
		return Position{}, err
	} else if len(segments) == 0 {
		return Position{}, broken("its segments are missing from %s", dir)
	}
	data, err := folderAt(dir).readFile(segments[0].Path)
	if err != nil {
		return Position{}, err
	} else if int64(len(data)) < headerSize {
		return Position{}, broken("the start of %s was altered", segments[0].Path)
	}
	return Position{name, segments[0].Number - 1, slices.Clone(data[len(magic):headerSize])}, nil
}
