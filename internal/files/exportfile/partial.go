package exportfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"

	"provisioner/batch"
	"provisioner/internal/storage/safefile"
)

// A partial file is partialMagic, then three fields for each page: its manifest,
// its signature and its age file. A field is its length in four bytes, big-endian,
// then its bytes.
const (
	partialMagic = "provisioner-partial-export 1\n"
	maxField     = 64 << 20
)

// Partial keeps the pages of an unfinished export as the vault sent them, so it has
// no key in the clear.
//
// It is neither flushed nor locked. Each page is signed and names the cursor that
// it follows, so whatever a power cut or a second writer spoils fails verification,
// and is fetched again.
type Partial struct {
	path  string
	file  *os.File // nil while there is none
	pages int
	end   int64 // of those pages
}

// OpenPartial opens the file at path, if there is one. Otherwise the first call of
// [Partial.Append] creates it.
func OpenPartial(path string) (*Partial, error) {
	p := &Partial{path: path, end: int64(len(partialMagic))}
	if err := p.open(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return p, nil
}

func (p *Partial) open() error {
	f, err := os.OpenFile(p.path, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("can't use %s for the unfinished export: %w: move it away, or name another file", p.path, errors.Unwrap(err))
	}
	magic := make([]byte, len(partialMagic))
	if _, err := f.ReadAt(magic, 0); err != nil || string(magic) != partialMagic {
		_ = f.Close()
		return fmt.Errorf("%s is not an unfinished export, and is never overwritten: move it away, or name another file", p.path)
	}
	p.file = f
	return nil
}

// Replay yields the stored pages, unverified, up to one that can't be read. A page
// is accepted if the loop goes on after it, and Append overwrites all the others.
func (p *Partial) Replay() iter.Seq[batch.Sealed] {
	return func(yield func(batch.Sealed) bool) {
		for p.file != nil {
			var s batch.Sealed
			end := p.end
			for _, field := range []*[]byte{&s.Manifest, &s.Signature, &s.Keys} {
				var err error
				*field, end, err = p.readField(end)
				if err != nil {
					return
				}
			}
			if !yield(s) {
				return
			}
			p.pages, p.end = p.pages+1, end
		}
	}
}

func (p *Partial) readField(offset int64) (field []byte, end int64, err error) {
	var length [4]byte
	if _, err := p.file.ReadAt(length[:], offset); err != nil {
		return nil, 0, err
	}
	n := binary.BigEndian.Uint32(length[:])
	if n > maxField {
		return nil, 0, io.ErrUnexpectedEOF
	}
	field, offset = make([]byte, n), offset+int64(len(length))
	_, err = p.file.ReadAt(field, offset)
	return field, offset + int64(n), err
}

// Append stores a page after those that were accepted or appended.
func (p *Partial) Append(s batch.Sealed) error {
	if p.file == nil {
		if err := safefile.CreateSealed(p.path, safefile.Bytes([]byte(partialMagic))); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
		if err := p.open(); err != nil {
			return err
		}
	}
	if err := p.file.Truncate(p.end); err != nil {
		return err
	}
	end := p.end
	for _, field := range [][]byte{s.Manifest, s.Signature, s.Keys} {
		for _, part := range [][]byte{binary.BigEndian.AppendUint32(nil, uint32(len(field))), field} {
			if _, err := p.file.WriteAt(part, end); err != nil {
				return fmt.Errorf("%w: check the disk's free space", err)
			}
			end += int64(len(part))
		}
	}
	p.pages, p.end = p.pages+1, end
	return nil
}

// Pages counts the pages that were accepted or appended.
func (p *Partial) Pages() int { return p.pages }

// Close leaves the file for a later run.
func (p *Partial) Close() {
	if p.file != nil {
		_ = p.file.Close() // what is lost is fetched again
	}
}

// Remove closes and deletes the file.
func (p *Partial) Remove() error {
	if p.file == nil {
		return nil
	}
	p.Close()
	if err := os.Remove(p.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
