package spreadsheet

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
)

// A workbook is read as a stream of XML, and only its shared strings and number
// formats are kept. excelize would build each sheet in memory, with every row padded
// to its last cell, so that a file of 61 kB can take gigabytes.

// The limits of an xlsx file.
const (
	maxPacked   = 64 << 20
	maxUnpacked = 256 << 20
	maxSheets   = 10_000
)

var (
	errNotXLSX  = errors.New("the file is not a readable xlsx workbook: unpack it if it is an archive, or save it as xlsx or CSV")
	errTooLarge = fmt.Errorf("the workbook is over %d MiB, or over %d MiB unpacked: save it as CSV", maxPacked>>20, maxUnpacked>>20)
	errBloated  = errors.New("the workbook unpacks to far more text, cells or formats than a list needs: delete what is not part of the list, or save it as CSV")
)

// IsZip reports whether a file with this start is a zip archive, as xlsx is.
func IsZip(start []byte) bool { return bytes.HasPrefix(start, []byte("PK\x03\x04")) }

// Sheet is one sheet of a workbook.
type Sheet struct {
	Name   string
	Hidden bool
	Rows   Rows

	hiddenRows *[]int32
}

// RowHidden reports whether a row that has been read is hidden, by hand or by a filter.
func (s Sheet) RowHidden(line int) bool {
	_, hidden := slices.BinarySearch(*s.hiddenRows, int32(line))
	return hidden
}

// workbook is what the sheets of a file share.
type workbook struct {
	archive *archive
	strings sharedStrings
	formats numberFormats
	// cellRoom is what the rows may still amount to: their text, and one for each cell.
	cellRoom int
}

// XLSX opens a workbook without putting any of it on disk. A chart sheet has no rows.
func XLSX(r io.Reader) ([]Sheet, error) {
	packed, err := io.ReadAll(io.LimitReader(r, maxPacked+1))
	if err != nil {
		return nil, err
	} else if len(packed) > maxPacked {
		return nil, errTooLarge
	}
	sheets, err := openWorkbook(packed)
	if err != nil || len(sheets) == 0 {
		return nil, explain(err)
	}
	return sheets, nil
}

// explain replaces the errors of zip and XML, which may quote the file.
func explain(err error) error {
	for _, own := range []error{errTooLarge, errBloated} {
		if errors.Is(err, own) {
			return own
		}
	}
	return errNotXLSX
}

func openWorkbook(packed []byte) ([]Sheet, error) {
	zipped, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return nil, err
	}
	a, err := newArchive(zipped)
	if err != nil {
		return nil, err
	}
	root, err := a.linksOf("")
	if err != nil {
		return nil, err
	}
	main := root.ofKind("officeDocument", "xl/workbook.xml")
	links, err := a.linksOf(main)
	if err != nil {
		return nil, err
	}
	b := &workbook{archive: a, cellRoom: 2 * maxUnpacked}
	sheets, err := b.listSheets(main, links)
	if err != nil {
		return nil, err
	}
	// Keys hardly compress, so a real list is far from this limit.
	textRoom := 32<<20 + 4*len(packed)
	return sheets, errors.Join(
		b.strings.read(a, links.ofKind("sharedStrings", "xl/sharedStrings.xml"), textRoom),
		b.formats.read(a, links.ofKind("styles", "xl/styles.xml")))
}

func (b *workbook) listSheets(main string, links links) (sheets []Sheet, err error) {
	for e, err := range b.archive.elements(main) {
		switch {
		case err != nil:
			return nil, err
		case len(sheets) > maxSheets:
			return nil, errBloated
		case e.opens("workbookPr"):
			b.formats.date1904 = b.formats.date1904 || e.flag("date1904")
		case e.opens("sheet"):
			state := e.attr("state")
			sheet := Sheet{Name: e.attr("name"), Hidden: state != "" && state != "visible", hiddenRows: new([]int32)}
			if len(sheet.Name) > maxName {
				return nil, errNotXLSX
			}
			sheet.Rows = b.rows(links.byID[e.attr("id")], sheet.hiddenRows)
			sheets = append(sheets, sheet)
		}
	}
	return sheets, nil
}

// links are the relationships of one part to others.
type links struct {
	byID   map[string]string
	byKind map[string]string
}

func (l links) ofKind(kind, usual string) string {
	if part, found := l.byKind[kind]; found {
		return part
	}
	return usual
}

// linksOf reads the relationships of a part, or with "" those of the whole file.
func (a *archive) linksOf(part string) (links, error) {
	l := links{map[string]string{}, map[string]string{}}
	folder, name := path.Split(part)
	count := 0
	for e, err := range a.elements(folder + "_rels/" + name + ".rels") {
		if err != nil {
			return l, err
		}
		id, kind, target := e.attr("Id"), e.attr("Type"), strings.ReplaceAll(e.attr("Target"), `\`, "/")
		if !e.opens("Relationship") || len(id)+len(kind)+len(target) > maxName {
			continue
		}
		if count++; count > 2*maxSheets {
			return l, errBloated
		}
		if !strings.HasPrefix(target, "/") {
			target = folder + target
		}
		l.byID[id], l.byKind[path.Base(kind)] = target, target
	}
	return l, nil
}
