package keyfile

import (
	"io"
	"sort"
	"strings"

	"provisioner/internal/delivery"
	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vetting"
)

// Set collects the keys of one or more files.
type Set struct {
	Options

	Keys []perm.Key
	Tags []Tag
	// Problems counts those that aren't notes. Unless it is 0, Keys is incomplete.
	Problems int

	files   []*file
	origins origins
	shared  sharedKeys
	ids     tagIDs
	papers  paperwork
}

// NewSet returns a set without keys.
func NewSet(o Options) *Set { return &Set{Options: o} }

// Expect makes room, before the first Read, for the keys that files of this many
// bytes can hold in hex. Room that stays unused costs only address space.
func (s *Set) Expect(bytes int64) {
	n := min(bytes/33+1, vetting.MaxKeys)
	s.Keys = make([]perm.Key, 0, n)
	s.origins = origins{lines: make([]int32, 0, n), columns: make([]uint8, 0, n), fieldEnds: make([]uint32, 0, n)}
}

// Read adds the keys of one file.
func (s *Set) Read(name string, source io.Reader) {
	keys, problems := s.keysRead(), s.Problems
	r := &intake{set: s, name: name, part: newPart(s, name)}
	digest := newDigester(source)
	defer func() { s.papers.files = append(s.papers.files, digest.document(name)) }()
	if err := r.run(digest); err != nil {
		r.part.report.problem(0, "%v", err)
	}
	r.part.end()
	if s.keysRead() == keys && s.Problems == problems {
		r.part.report.problem(0, "the file holds no keys: expected %s, one a line or in a column", digitsOf(s.Width))
	}
}

// Unopened records a file that could not be opened, as a problem.
func (s *Set) Unopened(name string, err error) {
	s.papers.files = append(s.papers.files, delivery.Document{Name: safetext.Printable(name)})
	s.tell(Problem{Text: err.Error(), concern: unreadable})
}

func (s *Set) keysRead() int { return len(s.Keys) + s.shared.repeats }

// tell counts a problem, and passes it or a note on to the caller.
func (s *Set) tell(p Problem) {
	if !p.Note {
		s.Problems++
	}
	s.papers.enter(p)
	s.OnProblem(p)
}

// Place returns where Keys[i] came from.
func (s *Set) Place(i int) Place {
	f := s.files[sort.Search(len(s.files), func(n int) bool { return s.files[n].first > i })-1]
	p := f.place(f.columns[s.origins.columns[i]], int(s.origins.lines[i]))

	// A label must give away none of the keys in its row. They are within this
	// many places of Keys[i].
	reach := len(f.columns) - 1
	label, _, _ := strings.Cut(s.origins.fieldsOf(i), separator)
	p.Label = safeLabel(label, s.Keys[max(i-reach, f.first):min(i+reach+1, f.end)]...)
	return p
}

// Public returns the public fields in the row of Keys[i], for
// [vetting.Options]. They are not redacted, and must never be shown: in a badly
// made file they are the key.
func (s *Set) Public(i int) []string {
	fields := strings.TrimPrefix(s.origins.fieldsOf(i), separator)
	if fields == "" {
		return nil
	}
	return strings.Split(fields, separator)
}

// Files says which keys came from which file, for [vetting.Options].
func (s *Set) Files() (files []vetting.File) {
	for _, f := range s.files {
		if f.end == f.first {
			continue
		}
		described := vetting.File{Keys: f.end - f.first}
		if len(f.columns) > 1 {
			described.Columns = s.origins.columns[f.first:f.end:f.end]
		}
		files = append(files, described)
	}
	return files
}
