package keyfile

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"regexp"
	"strings"

	"provisioner/internal/delivery"
	"provisioner/internal/safetext"
	"provisioner/perm"
)

// Papers returns what a delivery's verdict needs to know of the files that were read.
func (s *Set) Papers() delivery.Papers {
	p := delivery.Papers{Files: s.papers.files, Faults: append(s.ids.faults(s), s.papers.faults...)}
	p.Faults = p.Faults[:min(len(p.Faults), delivery.MaxFaults)]
	for _, f := range s.files {
		if f.end == f.first {
			continue
		}
		sheet := delivery.KeySheet{Name: safetext.Printable(f.name)}
		for _, c := range f.columns {
			sheet.Columns = append(sheet.Columns, safetext.Escape(c.name))
		}
		p.Sheets = append(p.Sheets, sheet)
	}
	p.Rows = delivery.PackRows(len(s.Keys), func(key int) delivery.Origin {
		return delivery.Origin{Row: int(s.origins.lines[key]), Labelled: s.origins.hasLabel(key)}
	})
	if s.IgnoreCheckValues {
		p.Faults = append(p.Faults, delivery.Fault{Kind: delivery.NotVerified, Weight: delivery.Unchecked, Cause: "key check values: --ignore-kcv leaves them out"})
	}
	return p
}

// SafeLabel is [delivery.Evidence.SafeLabel].
func SafeLabel(label string, near ...perm.Key) string {
	return safetext.Escape(safeLabel(label, near...))
}

// paperwork gathers the problems and notes of a set into findings, one for each
// sentence in each file.
type paperwork struct {
	files  []delivery.Document
	faults []delivery.Fault
	known  map[sentence]int // indexes into faults
	kinds  map[concern]int  // how many faults each has
}

type sentence struct{ file, text string }

// maxOfAKind keeps a file with a new complaint on each line from crowding out other findings.
const maxOfAKind = 12

// position matches the one figure in a complaint that differs from line to line.
var position = regexp.MustCompile(`^(digit|character) \d+ `)

func (w *paperwork) enter(p Problem) {
	if w.known == nil {
		w.known, w.kinds = map[sentence]int{}, map[concern]int{}
	}
	at := sentence{p.File, position.ReplaceAllString(p.Text, "a $1 ")}
	if _, known := w.known[at]; !known && w.kinds[p.concern] >= maxOfAKind {
		at = sentence{text: "there are more findings of the kind " + string(p.kind) + ": `provisioner vet --all-rows` lists each"}
	}
	i, known := w.known[at]
	if !known {
		cause, remedy := safetext.Printable(at.text), ""
		if cut := strings.LastIndex(cause, ": "); cut > 0 && p.File != "" {
			cause, remedy = cause[:cut], cause[cut+2:]
		}
		i, w.known[at] = len(w.faults), len(w.faults)
		w.kinds[p.concern]++
		w.faults = append(w.faults, delivery.Fault{Kind: p.kind, Weight: p.weight, File: safetext.Printable(at.file), Cause: cause, Remedy: remedy})
	}
	if at.file == "" {
		p.Place = Place{} // rows of several files would be confused
	}
	if !p.oneOfSeveral {
		p.Column = ""
	}
	w.faults[i].Cover(safetext.Escape(p.Column), p.Line, nil)
}

// digester hashes a file as it is read.
type digester struct {
	source io.Reader
	hash   hash.Hash
	bytes  int64
	ended  bool
}

func newDigester(source io.Reader) *digester { return &digester{source: source, hash: sha256.New()} }

func (d *digester) Read(p []byte) (int, error) {
	if d.ended {
		return 0, io.EOF // a terminal would wait for more
	}
	n, err := d.source.Read(p)
	d.hash.Write(p[:n])
	d.bytes, d.ended = d.bytes+int64(n), errors.Is(err, io.EOF)
	return n, err
}

// document reads what is left of the file, within bounds, since the source may never end.
func (d *digester) document(name string) delivery.Document {
	const most = 256 << 20
	_, _ = io.CopyN(io.Discard, d, most) // after an error it has not ended
	doc := delivery.Document{Name: safetext.Printable(name), Bytes: d.bytes}
	if d.ended {
		doc.SHA256 = hex.EncodeToString(d.hash.Sum(nil))
	}
	return doc
}
