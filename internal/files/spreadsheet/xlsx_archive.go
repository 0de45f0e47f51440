package spreadsheet

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"io"
	"iter"
	"path"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
)

// The limits of a workbook's XML.
const (
	maxToken = 1 << 20 // bytes in one tag or text
	maxDepth = 64
	maxName  = 1024 // bytes that name a sheet, a part or a number format
)

// archive gives the parts of a workbook.
type archive struct {
	parts map[string]*zip.File
	// room is how much may still be unpacked. Many sheets can name the same part.
	room int
}

func newArchive(zipped *zip.Reader) (*archive, error) {
	a := &archive{parts: map[string]*zip.File{}, room: maxUnpacked}
	var total uint64
	for _, f := range zipped.File {
		total += min(f.UncompressedSize64, maxUnpacked+1)
		a.parts[partName(f.Name)] = f
	}
	if total > maxUnpacked {
		return nil, errTooLarge
	}
	return a, nil
}

func partName(name string) string {
	return path.Clean("/" + strings.ToLower(strings.ReplaceAll(name, `\`, "/")))
}

func (a *archive) has(part string) bool { return a.parts[partName(part)] != nil }

// element is the start or the end of an XML element.
type element struct {
	name, parent string
	end          bool
	attrs        []xml.Attr // at the start
	text         []byte     // at the end, and only until the next element
}

func (e element) opens(name string) bool  { return !e.end && e.name == name }
func (e element) closes(name string) bool { return e.end && e.name == name }

func (e element) attr(name string) string {
	for _, a := range e.attrs {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func (e element) flag(name string) bool { return e.attr(name) == "1" || e.attr(name) == "true" }

// elements walks a part. One that is missing has no elements.
func (a *archive) elements(part string) iter.Seq2[element, error] {
	return func(yield func(element, error) bool) {
		if !a.has(part) {
			return
		}
		unpacked, err := a.parts[partName(part)].Open()
		if err == nil {
			defer unpacked.Close()
			err = walk(&meteredReader{r: unpacked, archive: a}, yield)
		}
		if err != nil {
			yield(element{}, err)
		}
	}
}

func walk(source *meteredReader, yield func(element, error) bool) error {
	d := xml.NewDecoder(source)
	d.CharsetReader = func(label string, r io.Reader) (io.Reader, error) {
		enc, err := htmlindex.Get(label)
		if err != nil {
			return nil, err
		}
		return enc.NewDecoder().Reader(r), nil
	}
	open := []string{""}
	var text []byte
	for {
		source.inToken = 0
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		var e element
		switch token := token.(type) {
		case xml.StartElement:
			e = element{name: token.Name.Local, parent: open[len(open)-1], attrs: token.Attr}
			open = append(open, e.name)
		case xml.EndElement:
			open = open[:len(open)-1]
			e = element{name: token.Name.Local, parent: open[len(open)-1], end: true, text: text}
		case xml.CharData:
			text = append(text, token...)
		}
		switch {
		case len(open) > maxDepth, len(text) > maxToken:
			return errBloated
		case e.name == "":
		case !yield(e, nil):
			return nil
		default:
			text = text[:0]
		}
	}
}

// meteredReader fails before the XML decoder has buffered too much.
type meteredReader struct {
	r       io.Reader
	archive *archive
	inToken int
}

func (m *meteredReader) Read(p []byte) (int, error) {
	if m.archive.room < 0 {
		return 0, errTooLarge
	} else if m.inToken > maxToken {
		return 0, errBloated
	}
	n, err := m.r.Read(p)
	m.inToken += n
	m.archive.room -= n
	return n, err
}
