package keyfile

import (
	"filippo.io/age"

	"provisioner/internal/files/pskc"
	"provisioner/perm"
)

// Purpose is what the keys are read for. It decides what becomes of a file that
// has more in it than one column of keys.
type Purpose int

const (
	// ToVet reads every column of keys.
	ToVet Purpose = iota
	// ToImport refuses a file with several columns of keys, unless [Options.Columns]
	// chooses among them. Keys that go into one pool must be for one use.
	ToImport
	// ToBlock reads every column of keys. It passes over keys of other lengths,
	// since public dictionaries mix them, and it verifies no check value.
	ToBlock
	// ToImportTags fills [Set.Tags] too. [Options.Columns] names a tag's slots, and each
	// row must have an id and a key for each.
	ToImportTags
)

// Options say how files are read. They may change between two files of a [Set].
type Options struct {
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
}

// detects reports whether files are recognised by their content.
func (o *Options) detects() bool { return o.Format == "" || o.Format == auto }

// mustChoose reports whether the user has to choose among some columns of keys.
func (o *Options) mustChoose(keyColumns int) bool {
	return keyColumns > 1 && o.Purpose == ToImport && len(o.Columns) == 0
}

func (o *Options) verifiesCheckValues() bool {
	return !o.IgnoreCheckValues && o.Purpose != ToBlock && o.Width == perm.Bits128
}
