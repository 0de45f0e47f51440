package keyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"sync"

	"provisioner/internal/files/spreadsheet"
)

const maxDepth = 32

// jsonStart tells JSON from a C array, whose first item is a number. It looks
// past comments and code fences, so that those are reported as faults in JSON.
var jsonStart = regexp.MustCompile(`^\s*(?:(?:#|//|\x60{3}).*\s+)*(\{\s*["}]|\[\s*["{\[\]])`)

func isJSON(in *content, _ *Options) bool { return jsonStart.Match(in.head()) }

func isJSONLines(start []byte) bool {
	first, rest, _ := bytes.Cut(bytes.TrimSpace(start), []byte("\n"))
	second, _, _ := bytes.Cut(bytes.TrimSpace(rest), []byte("\n"))
	whole := func(line []byte) bool { return bytes.HasPrefix(line, []byte("{")) && json.Valid(line) }
	return len(second) > 0 && (json.Valid(first) || len(first) > 2 && first[0] == '{' && whole(second) && !bytes.HasSuffix(first, []byte("[")))
}

// jsonReader walks JSON of any shape. A record is an element of an array, or a
// top-level value; its fields are the plain values within it, however nested.
type jsonReader struct {
	*part
	in   *content
	dec  *json.Decoder
	line func() int
	// Records at the same path are alike: if one has a key, all must.
	paths map[string]*siblings
	// first is the first of them that had a key.
	first *siblings

	found   map[string]bool // those of Options.Columns that some record had
	inList  bool            // the value being read is in one of many records
	refused bool            // the user has been told to choose among columns
	broken  bool            // a part of the file could not be parsed

	// These count against Options.Room: the fields of the records that are still being
	// read, and what is remembered of paths and of records without keys.
	held, kept int
}

// What the reader's own data counts for in Options.Room, without its text.
const fieldCost, pathCost, lineCost = 192, 640, 24

type field struct {
	path, value string
	line        int
	number      bool
	flag        bool // the value is true
}

// name is the last part of the path. A plain element of an array has none.
func (f field) name() string { return lastStep(f.path) }

// parent is the path without the name.
func (f field) parent() string { return f.path[:max(strings.LastIndex(f.path, "."), 0)] }

func newJSONReader(in *content, p *part) *jsonReader {
	return &jsonReader{part: p, in: in, paths: map[string]*siblings{}, found: map[string]bool{}}
}

func readJSON(in *content, r *intake) error {
	if isJSONLines(in.start) {
		return readJSONLines(in, r)
	}
	j := newJSONReader(in, r.part)
	defer j.requireChosen()
	counter := &lineCounter{r: in.reader}
	j.line = func() int { return counter.lineAt(j.dec.InputOffset()) }
	return j.document(counter, true)
}

// readJSONLines reads a document from each line, so that a broken line hides no other.
func readJSONLines(in *content, r *intake) error {
	j := newJSONReader(in, r.part)
	j.inList = true
	defer j.requireChosen()
	for row, err := range spreadsheet.Lines(in.reader) {
		if err != nil {
			j.broken = true
			j.report.problem(row.Line, "%v", err)
			break
		}
		j.line = func() int { return row.Line }
		if err := j.document(strings.NewReader(row.Cells[0]), false); err != nil {
			return err
		}
	}
	return nil
}

var errDeep = fmt.Errorf("the JSON is nested more than %d deep: export a flat list of keys", maxDepth)

func (j *jsonReader) document(r io.Reader, alone bool) error {
	j.dec = json.NewDecoder(r)
	j.dec.UseNumber()
	for {
		token, err := j.dec.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		var fields []field
		j.held = 0
		line := j.line()
		if err == nil {
			err = j.value(token, "", 0, &fields)
		}
		if err == nil {
			alone = alone && !j.dec.More()
			if alone {
				err = j.addDocument(record{line: line, fields: fields})
			} else {
				err = j.addRecord(j.siblings("", ""), record{line: line, fields: fields})
			}
		}
		if errors.Is(err, errTooMany) || errors.Is(err, errNoRoom) {
			return err
		} else if err != nil {
			j.broken = true
			j.report.problem(j.line(), "%v", j.explain(err))
			return nil
		}
	}
}

// explain replaces an error of the decoder, which would quote the file.
func (j *jsonReader) explain(err error) error {
	_, syntax := errors.AsType[*json.SyntaxError](err)
	switch {
	case syntax && j.in.notUTF8:
		// In Shift JIS, Big5 and GBK, a character's second byte may be a backslash.
		return errors.New("the file's encoding is not UTF-8, and as Windows-1252 it is not JSON: " +
			"name the encoding, as in --encoding shift_jis, or save the file as UTF-8")
	case syntax, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the JSON is cut short, or has a syntax error such as a comment or a comma too many: repair it, or export it again")
	}
	return err
}

// value reads the value that starts with token into the fields of its record.
func (j *jsonReader) value(token json.Token, path string, depth int, fields *[]field) error {
	f := field{path: path, line: j.line()}
	j.held += fieldCost + len(path)
	if !j.collector.hasRoom(j.held + j.kept) {
		return errNoRoom
	}
	switch token := token.(type) {
	case json.Delim:
		if depth >= maxDepth {
			return errDeep
		} else if token == '[' {
			return j.array(f, depth+1, fields)
		}
		return j.object(path, depth+1, fields)
	case string:
		f.value = spreadsheet.Clean(token)
	case bool:
		f.flag = token
	case json.Number:
		f.value, f.number = token.String(), true
	}
	*fields = append(*fields, f)
	return nil
}

func (j *jsonReader) object(path string, depth int, fields *[]field) error {
	for {
		token, err := j.dec.Token()
		name, isName := token.(string)
		if err != nil || !isName {
			return err
		}
		token, err = j.dec.Token()
		if err != nil {
			return err
		}
		if err := j.value(token, strings.TrimPrefix(path+"."+name, "."), depth, fields); err != nil {
			return err
		}
	}
}

// maxSlots is the most keys that one tag is taken to have.
const maxSlots = 16

// array makes a record of each element, unless they are the bytes of a key.
//
// A short array in one of many records holds the keys of one tag, as in
// [{"uid": …, "keys": […]}, …]. Each place in it is then a column.
func (j *jsonReader) array(f field, depth int, fields *[]field) error {
	group := j.siblings(fmt.Sprint(f.path, "[]", depth), f.name())
	inList, short := j.inList, j.inList && f.path != ""
	j.inList = true
	defer func() { j.inList = inList }()

	outer := sync.OnceValue(func() []string { return j.idsAmong(*fields) })
	held := j.held
	defer func() { j.held = held }()
	var bytes []string
	var waiting []record // while the array may still prove short
	for {
		token, err := j.dec.Token()
		if err != nil {
			return err
		}
		if token == json.Delim(']') {
			break
		}
		if n, ok := token.(json.Number); ok && len(n) <= 3 && len(bytes) < 64 && !group.haveKeys && len(waiting) == 0 {
			bytes = append(bytes, n.String())
			continue
		}
		if bytes != nil {
			// They were no bytes, but records without a key.
			group.keyless, bytes = append(group.keyless, f.line), nil
		}
		element := record{line: j.line(), outer: outer()}
		if err := j.value(token, "", depth, &element.fields); err != nil {
			return err
		}
		waiting = append(waiting, element)
		short = short && len(waiting) <= maxSlots
		if !short {
			if err := j.addRecords(group, waiting); err != nil {
				return err
			}
			waiting, j.held = waiting[:0], held
		}
	}
	if bytes != nil {
		f.value = "[" + strings.Join(bytes, ",") + "]"
		*fields = append(*fields, f)
	}
	for i := range waiting {
		waiting[i].slot = fmt.Sprintf("%s[%d]", f.path, i)
	}
	return j.addRecords(group, waiting)
}

func (j *jsonReader) addRecords(group *siblings, records []record) error {
	for _, r := range records {
		if err := j.addRecord(group, r); err != nil {
			return err
		}
	}
	return nil
}

// idsAmong returns the ids among the last fields before an array.
func (j *jsonReader) idsAmong(fields []field) (public []string) {
	for _, f := range fields[max(len(fields)-maxPublicFields, 0):] {
		if j.chooser.meanings.of(f.name()).id {
			public = append(public, f.value)
		}
	}
	return public
}

// lineCounter turns a decoder's offsets, which only rise, into line numbers. It
// also fails the read when a value is too long, before the decoder has buffered it.
type lineCounter struct {
	r            io.Reader
	read, passed int64
	line         int
	breaks       []int64 // offsets of the line breaks that were read and not passed
}

func (c *lineCounter) Read(p []byte) (int, error) {
	if c.read-c.passed > 2*spreadsheet.MaxLine {
		return 0, fmt.Errorf("a JSON value is longer than %d KiB: export only ids and keys", spreadsheet.MaxLine>>10)
	}
	n, err := c.r.Read(p[:min(len(p), 4096)])
	for i, b := range p[:n] {
		if b == '\n' {
			c.breaks = append(c.breaks, c.read+int64(i))
		}
	}
	c.read += int64(n)
	return n, err
}

func (c *lineCounter) lineAt(offset int64) int {
	for c.passed = offset; len(c.breaks) > 0 && c.breaks[0] < offset; c.breaks = c.breaks[1:] {
		c.line++
	}
	return c.line + 1
}
