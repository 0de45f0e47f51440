// Package keyfile reads keys from files as suppliers send them.
//
// It never guesses about a key. What it can't read for certain is a [Problem],
// with the likely cause and the remedy, and reading goes on so that one run
// finds them all. No problem and no label quotes a key, or anything near one.
package keyfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sort"
	"strings"

	"filippo.io/age"

	"provisioner/internal/envelope"
	"provisioner/internal/identity"
	"provisioner/internal/names"
	"provisioner/internal/sheet"
	"provisioner/perm"
	"provisioner/vetting"
)

// Formats lists the values of [Set.Format].
var Formats = []string{"auto", "lines", "csv", "tsv", "xlsx", "json", "jsonl", "raw"}

// Place is where a key stands. Line is the row of a sheet, or the number of a
// raw record.
type Place struct {
	File  string `json:"file"`
	Line  int    `json:"line"`
	Label string `json:"label"`
}

func (p Place) String() string {
	if p.Line == 0 {
		return names.Printable(p.File)
	}
	return fmt.Sprintf("%s:%d", names.Printable(p.File), p.Line)
}

// Problem is something that could not be read or, as a note, something that
// was passed over for a reason.
type Problem struct {
	Place
	Text string
	Note bool
}

// Set collects the keys of one or more files. Set the options, then call Read.
type Set struct {
	Width    perm.Width
	Format   string // one of Formats, or empty
	Column   string // a name, or a number from 1
	Encoding string
	// Identities is called when an age file turns up.
	Identities func() ([]age.Identity, error)
	// Report is told of each problem and note.
	Report func(Problem)

	Keys []perm.Key
	// Problems counts those that aren't notes. Unless it is 0, Keys is incomplete.
	Problems int

	// Places are packed, because there may be millions.
	files     []fileStart
	lines     []int32
	labelEnds []uint32
	labels    []byte
}

type fileStart struct {
	name  string
	first int
}

// Place returns where Keys[i] came from.
func (s *Set) Place(i int) Place {
	file := sort.Search(len(s.files), func(f int) bool { return s.files[f].first > i }) - 1
	var from uint32
	if i > 0 {
		from = s.labelEnds[i-1]
	}
	return Place{s.files[file].name, int(s.lines[i]), string(s.labels[from:s.labelEnds[i]])}
}

// Expect makes room, before the first Read, for the keys that files of this many
// bytes can hold in hex. Room that stays unused costs only address space.
func (s *Set) Expect(bytes int64) {
	n := min(bytes/33+1, vetting.MaxKeys)
	s.Keys, s.lines, s.labelEnds = make([]perm.Key, 0, n), make([]int32, 0, n), make([]uint32, 0, n)
}

// Read adds the keys of one file.
func (s *Set) Read(name string, r io.Reader) {
	keys, problems := len(s.Keys), s.Problems
	s.enter(name)
	if err := s.read(name, sheet.Buffer(r), true); err != nil {
		s.problem(0, "%v", err)
	}
	if len(s.Keys) == keys && s.Problems == problems {
		s.problem(0, "the file holds no keys: expected %s, one a line or in a column", digitsOf(s.Width))
	}
}

func (s *Set) enter(name string) { s.files = append(s.files, fileStart{name, len(s.Keys)}) }

func (s *Set) problem(line int, format string, args ...any) {
	s.Problems++
	s.Report(Problem{Place: Place{File: s.files[len(s.files)-1].name, Line: line}, Text: fmt.Sprintf(format, args...)})
}

func (s *Set) note(line int, text string) {
	s.Report(Problem{Place: Place{File: s.files[len(s.files)-1].name, Line: line}, Text: text, Note: true})
}

var errTooMany = fmt.Errorf("there are more than %d keys, the most for one run: split the input", vetting.MaxKeys)

// add reads one value that must be a key.
func (s *Set) add(line int, value, label string) error {
	k, ok := parseKey(s.Width, value)
	if !ok {
		s.problem(line, "%s", diagnose(s.Width, value))
		return nil
	}
	return s.addKey(line, k, safeLabel(label, k))
}

func (s *Set) addKey(line int, k perm.Key, label string) error {
	if len(s.Keys) == vetting.MaxKeys {
		return errTooMany
	}
	s.Keys, s.lines, s.labels = append(s.Keys, k), append(s.lines, int32(line)), append(s.labels, label...)
	s.labelEnds = append(s.labelEnds, uint32(len(s.labels)))
	return nil
}

// foreign lists the starts of binary files that must not be taken for raw keys.
var foreign = [][2]string{
	{"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook: save it as xlsx without a password, or as CSV"},
	{"\x1f\x8b\x08", "compressed with gzip: unpack it"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd: unpack it"},
	{"\xfd7zXZ", "compressed with xz: unpack it"},
	{"BZh9", "compressed with bzip2: unpack it"},
	{"7z\xbc\xaf", "a 7-Zip archive: unpack it"},
	{"Rar!", "a RAR archive: unpack it"},
	{"%PDF-", "a PDF document: ask for the keys as CSV"},
	{"\x89PNG", "a picture: ask for the keys as CSV"},
	{"\xff\xd8\xff", "a picture: ask for the keys as CSV"},
	{"Salted__", "encrypted with OpenSSL: decrypt it into a pipe"},
	{"-----BEGIN PGP", "encrypted with OpenPGP: decrypt it into a pipe"},
}

func (s *Set) read(name string, r *bufio.Reader, mayBeSealed bool) error {
	start, err := sheet.Start(r)
	if err != nil {
		return err
	}
	if sealed, ok := identity.AgeFile(r); ok && mayBeSealed {
		plain, err := s.unseal(sealed)
		if err != nil {
			return err
		}
		return s.read(name, sheet.Buffer(plain), false)
	}
	format := cmp.Or(s.Format, "auto")
	if format == "auto" {
		if i := slices.IndexFunc(foreign, func(f [2]string) bool { return bytes.HasPrefix(start, []byte(f[0])) }); i >= 0 {
			return errors.New("the file is " + foreign[i][1])
		}
		if sheet.IsZip(start) {
			format = "xlsx"
		} else if sheet.Binary(start) {
			format = "raw"
			s.note(0, "the file is not text, and is read as raw 16-byte keys")
		}
	}
	switch format {
	case "raw":
		return s.readRaw(r)
	case "xlsx":
		return s.readWorkbook(name, r)
	}
	return s.readText(r, format)
}

func (s *Set) unseal(sealed io.Reader) (io.Reader, error) {
	identities, err := s.Identities()
	if err != nil {
		return nil, err
	} else if len(identities) == 0 {
		return nil, errors.New("the file is encrypted with age: give its identity with --identity")
	}
	plain, err := envelope.Reader(sealed, identities...)
	if errors.Is(err, envelope.ErrWrongIdentity) {
		return nil, errors.New("the file is encrypted to another identity: give that one with --identity")
	} else if err != nil {
		return nil, errSealedDamaged
	}
	return unsealed{plain}, nil
}

var errSealedDamaged = errors.New("the encrypted file is cut short or damaged: get another copy")

// unsealed keeps a cut age file from looking like the end of the data.
type unsealed struct{ r io.Reader }

func (u unsealed) Read(p []byte) (int, error) {
	n, err := u.r.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // only the bare EOF is a clean end
		err = errSealedDamaged
	}
	return n, err
}

func (s *Set) readRaw(r io.Reader) error {
	if s.Width != perm.Bits128 {
		return errors.New("raw records hold 128-bit keys: write narrower ones as digits")
	}
	first := len(s.Keys)
	for record := 1; ; record++ {
		var b [16]byte
		switch n, err := io.ReadFull(r, b[:]); {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, io.ErrUnexpectedEOF):
			// Nothing says that the records before were in step.
			s.Keys, s.lines, s.labelEnds = s.Keys[:first], s.lines[:first], s.labelEnds[:first]
			return fmt.Errorf("%d bytes are left after the last 16-byte record: the file is cut short, or is not raw keys", n)
		case err != nil:
			return err
		}
		if err := s.addKey(record, perm.NewKey(b), ""); err != nil {
			return err
		}
	}
}

func (s *Set) readWorkbook(name string, r io.Reader) error {
	sheets, err := sheet.XLSX(r)
	for _, sh := range sheets {
		if len(sheets) > 1 {
			s.enter(fmt.Sprintf("%s[%s]", name, safeLabel(sh.Name, perm.Key{})))
		}
		keys, problems := len(s.Keys), s.Problems
		if err := s.readTable(sh.Rows, len(sheets) > 1); err != nil {
			return err
		}
		if len(sheets) > 1 && len(s.Keys) == keys && s.Problems == problems {
			s.note(0, "the sheet is passed over: its first rows hold nothing like a key")
		}
	}
	return err
}

func (s *Set) readText(r *bufio.Reader, format string) error {
	text, err := sheet.Text(r, s.Encoding, func() {
		s.note(0, "the file is not UTF-8, and its labels are read as Windows-1252: if they look wrong, give --encoding")
	})
	if err != nil {
		return err
	}
	start, err := sheet.Start(text)
	if err != nil {
		return err
	}
	separator, tabular := sheet.Separator(start[:min(len(start), 8192)], func(cells []string) bool {
		return slices.ContainsFunc(cells, func(cell string) bool { return nearKey(s.Width, cell) && len(cell) < 120 || isKeyName(cell) })
	})
	if format == "auto" {
		format = s.detect(string(start[:min(len(start), 8192)]), tabular)
	}
	switch format {
	case "json", "jsonl":
		return s.readJSON(text, format == "jsonl" || isJSONLines(start))
	case "lines":
		return s.readTable(keyLines(text), false)
	case "tsv":
		separator = '\t'
	}
	return s.readTable(sheet.CSV(text, separator), false)
}

// detect picks the reading under which most of a text's first lines make sense.
func (s *Set) detect(start string, tabular int) string {
	whole := 0
	for row := range keyLines(sheet.Buffer(strings.NewReader(start))) {
		if _, ok := parseKey(s.Width, row.Cell(0)); ok {
			whole++
		}
	}
	switch {
	case jsonStart.MatchString(start):
		return "json"
	case tabular > whole:
		return "csv"
	}
	return "lines"
}
