// Package archive keeps a sealed log of a database's commits in a folder. It knows
// nothing of what a commit holds.
//
// The commits form a series. A new series begins when a vault changes its keys or
// starts its archive afresh. The folder's files are:
//
//	SERIES-NUMBER.segment  commits, from that number on
//	SERIES-NUMBER.backup   a backup that has at least that commit
//	SERIES.tip             the last commit that is known to be in the database
//	lock                   held by the one process that writes or restores
//
// A segment is a line that names the format, the link of the commit before its
// first, and a frame for each commit: a length of 4 bytes, the commit's link, and
// the commit under XChaCha20-Poly1305. A link is 24 random bytes. It is the
// commit's nonce, and with the number it is the additional data of the next commit.
// So no commit can be changed, dropped, moved or taken from another history.
//
// The tip shows a series that was cut short. It is not flushed, so after a power
// cut it may lag. It is ahead only where it ends a series on a full disk. An empty
// tip without segments ends the series before it: see [Abandon].
package archive

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"
)

var (
	// ErrBroken means that a commit is missing or was altered.
	ErrBroken = errors.New("the archive is not whole")
	// ErrEnded means that the vault's later commits are in another series or folder, or in none.
	ErrEnded = errors.New("the archive was ended, moved or begun afresh")
)

func broken(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrBroken, fmt.Sprintf(format, args...))
}

// Position names a commit. Number 0 is the start of a series.
type Position struct {
	Series string `json:"series"`
	Number int    `json:"number"`
	Link   []byte `json:"link"`
}

const linkSize = chacha20poly1305.NonceSizeX

func newLink() []byte {
	link := make([]byte, linkSize)
	_, _ = rand.Read(link) // never fails
	return link
}

// Next returns a new position to follow p.
func (p Position) Next() Position { return Position{p.Series, p.Number + 1, newLink()} }

// Equal reports whether two positions name the same commit.
func (p Position) Equal(q Position) bool {
	return p.Series == q.Series && p.Number == q.Number && slices.Equal(p.Link, q.Link)
}

// additionalData binds the next commit to p.
func (p Position) additionalData() []byte {
	return binary.BigEndian.AppendUint64(slices.Clone(p.Link), uint64(p.Number))
}

// series is one series in a folder, with its key.
type series struct {
	*folder
	name string
	aead cipher.AEAD
}

func openSeries(dir, name string, secret []byte) (series, error) {
	key, err := hkdf.Key(sha256.New, secret, nil, "provisioner archive "+name, chacha20poly1305.KeySize)
	if err != nil {
		return series{}, err
	}
	aead, err := chacha20poly1305.NewX(key)
	return series{folderAt(dir), name, aead}, err
}

func (s series) segmentPath(first int) string { return numbered(s.dir, s.name, first, segmentSuffix) }

func (s series) tipPath() string { return filepath.Join(s.dir, s.name+tipSuffix) }

// endedTip returns the tip that ends a series after last. It names a commit that no
// segment has, so a release that doesn't know its link finds the series cut short.
func endedTip(last Position) Position {
	return Position{last.Series, last.Number + 1, make([]byte, linkSize)}
}

// ends reports whether a tip is from [endedTip].
func (p Position) ends() bool { return slices.Equal(p.Link, make([]byte, linkSize)) }

func (s series) sealTip(p Position) []byte {
	nonce := newLink()
	return s.aead.Seal(nonce, nonce, p.additionalData(), []byte("tip"))
}

func (s series) readTip() (Position, error) {
	sealed, err := s.readFile(s.tipPath())
	if errors.Is(err, os.ErrNotExist) {
		return Position{}, broken("%s is missing", s.tipPath())
	} else if err != nil {
		return Position{}, err
	}
	split := min(len(sealed), linkSize)
	var plain []byte
	if split == linkSize {
		plain, err = s.aead.Open(nil, sealed[:split], sealed[split:], []byte("tip"))
	}
	if err != nil || len(plain) != linkSize+8 {
		return Position{}, broken("%s was altered, or is another vault's", s.tipPath())
	}
	return Position{s.name, int(binary.BigEndian.Uint64(plain[linkSize:])), plain[:linkSize]}, nil
}
