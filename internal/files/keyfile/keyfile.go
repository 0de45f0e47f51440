// Package keyfile reads keys from files as suppliers send them.
//
// It never guesses about a key. What it can't read for certain is a [Problem],
// with the likely cause and the remedy, and reading goes on so that one run
// finds them all. Whatever looks like keys and is left unread gets a note. No
// problem and no label quotes a key, or anything near one.
package keyfile

import (
	"errors"
	"fmt"
	"io"

	"filippo.io/age"

	"provisioner/internal/files/pskc"
	"provisioner/internal/files/spreadsheet"
	"provisioner/perm"
	"provisioner/vetting"
)

// Formats lists the values of [Set.Format].
var Formats = []string{"auto", "lines", "csv", "tsv", "xlsx", "json", "jsonl", "pskc", "raw"}

// Purpose is what the keys are read for. It decides what becomes of a file that
// has more in it than one column of keys.
type Purpose int

const (
	// ToVet reads every column of keys.
	ToVet Purpose = iota
	// ToImport refuses a file with several columns of keys, unless [Set.Columns]
	// chooses among them. Keys that go into one pool must be for one use.
	ToImport
	// ToBlock reads every column of keys. It passes over keys of other lengths,
	// since public dictionaries mix them, and it verifies no check value.
	ToBlock
	// ToImportTags fills [Set.Tags] too. [Set.Columns] names a tag's slots, and each
	// row must have an id and a key for each.
	ToImportTags
)

// Problem is something that could not be read or, as a note, something that
// was passed over for a reason.
type Problem struct {
	Place
	Text string
	Note bool
}

// Set collects the keys of one or more files. Set the options, then call Read.
type Set struct {
	Width   perm.Width
	Purpose Purpose
	Format  string   // one of Formats, or empty
	Columns []string // to read: names, JSON paths, or numbers from 1
	// Shared names the columns in which every row has the same key. Only its first
	// copy is added to Keys.
	Shared            []string
	TagColumn         string // the heading of the tags' ids, where that is not a usual one
	Encoding          string
	IgnoreCheckValues bool
	// Room, unless it is 0, is about the most bytes that reading and vetting may take.
	Room int
	// Transport opens encrypted PSKC files.
	Transport pskc.Transport
	// Identities is called when an age file turns up.
	Identities func() ([]age.Identity, error)
	// OnProblem is told of each problem and note.
	OnProblem func(Problem)

	Keys []perm.Key
	Tags []Tag
	// Problems counts those that aren't notes. Unless it is 0, Keys is incomplete.
	Problems int

	// There may be millions of keys, so their places are kept in arrays that run
	// parallel to Keys.
	lines         []int32
	columnNumbers []uint8
	fieldEnds     []uint32 // offsets into fields
	fields        []byte

	shared  map[sharedKey]int // → index into Keys
	repeats int               // of shared keys, which are not in Keys

	files []*file
	file  *file // the one being read
}

// Expect makes room, before the first Read, for the keys that files of this many
// bytes can hold in hex. Room that stays unused costs only address space.
func (s *Set) Expect(bytes int64) {
	n := min(bytes/33+1, vetting.MaxKeys)
	s.Keys, s.lines = make([]perm.Key, 0, n), make([]int32, 0, n)
	s.columnNumbers, s.fieldEnds = make([]uint8, 0, n), make([]uint32, 0, n)
}

// Read adds the keys of one file.
func (s *Set) Read(name string, r io.Reader) {
	keys, problems := s.keysRead(), s.Problems
	s.beginFile(name)
	if err := s.read(name, spreadsheet.Buffer(r), true); err != nil {
		s.problem(0, "%v", err)
	}
	s.endFile()
	if s.keysRead() == keys && s.Problems == problems {
		s.problem(0, "the file holds no keys: expected %s, one a line or in a column", digitsOf(s.Width))
	}
}

func (s *Set) keysRead() int { return len(s.Keys) + s.repeats }

func (s *Set) problem(line int, format string, args ...any) {
	s.problemIn(nil, line, fmt.Sprintf(format, args...))
}

// problemIn reports a problem in a column, or with nil in the whole line.
func (s *Set) problemIn(c *keyColumn, line int, text string) {
	s.Problems++
	s.OnProblem(Problem{Place: s.file.place(c, line), Text: text})
}

func (s *Set) note(line int, text string) {
	s.OnProblem(Problem{Place: s.file.place(nil, line), Text: text, Note: true})
}

// entry is a value that must be a key, with what its row says about it.
type entry struct {
	column *keyColumn
	line   int
	value  string
	label  string
	public []string
	checks []checkValue
}

var errTooMany = fmt.Errorf("there are more than %d keys, the most for one run: split the input", vetting.MaxKeys)

// KeyCost is what a key counts for in [Set.Room], without its label.
const KeyCost = 128

var errNoRoom = errors.New("the file holds too much for its size to be vetted here: split it, or use `provisioner vet`")

// hasRoom reports whether the keys so far, and some bytes more, fit in Room.
func (s *Set) hasRoom(more int) bool {
	return s.Room == 0 || len(s.Keys)*KeyCost+len(s.fields)+more <= s.Room
}

// add reads an entry's value. Only an error that ends the run is returned.
func (s *Set) add(e entry) error {
	if k, ok := parseKey(s.Width, e.value); ok {
		return s.addKey(e, k)
	}
	s.notAKey(e, otherKindOf(s.Width, e.value), diagnose(s.Width, e.value))
	return nil
}

func (s *Set) addKey(e entry, k perm.Key) error {
	if len(s.Keys) == vetting.MaxKeys {
		return errTooMany
	} else if !s.hasRoom(0) {
		return errNoRoom
	}
	s.releaseHeld(e.column)
	index := s.indexFor(e, k)
	e.column.keys++
	if index == len(s.Keys) {
		s.Keys, s.lines = append(s.Keys, k), append(s.lines, int32(e.line))
		s.columnNumbers = append(s.columnNumbers, e.column.number)
		s.keepFields(e.label, e.public)
	} else {
		s.repeats++
	}
	if s.Purpose == ToImportTags {
		s.addToTag(e, index)
	}
	s.verify(e, k)
	return nil
}

// dropKeys takes back the keys of the file that is being read.
func (s *Set) dropKeys() {
	n := s.file.first
	s.Keys, s.lines, s.columnNumbers, s.fieldEnds = s.Keys[:n], s.lines[:n], s.columnNumbers[:n], s.fieldEnds[:n]
	s.fields, s.Tags = s.fields[:s.fieldsStart(n)], s.Tags[:s.file.firstTag]
}
