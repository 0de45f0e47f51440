package keyfile

import (
	"bufio"
	"cmp"
	"io"
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

// content is a file that is unwrapped, and of which no byte is consumed yet.
type content struct {
	reader *bufio.Reader
	// start is the first bytes of reader. It is valid until reader is read.
	start     []byte
	wasSealed bool // with age

	// The rest is set by decodeText.
	notUTF8   bool // may be set as late as the last line
	separator rune // the likeliest one, should the text be a table
	// tableLines is how many of the first lines make sense with that separator.
	tableLines int
}

func newContent(r io.Reader) (*content, error) {
	in := &content{reader: spreadsheet.Buffer(r)}
	var err error
	in.start, err = spreadsheet.Start(in.reader)
	return in, err
}

// head is the part of a text by which its format is recognised.
func (in *content) head() []byte { return in.start[:min(len(in.start), 8192)] }

// decodeText makes the content UTF-8, from the encoding that is given, declared or likely.
func (in *content) decodeText(o *Options, r *report) (err error) {
	in.reader, err = spreadsheet.Text(in.reader, cmp.Or(o.Encoding, declaredEncoding(in.start)), func() {
		in.notUTF8 = true
		r.note(remark, 0, "the file is not UTF-8, and its labels are read as Windows-1252: if they look wrong, give --encoding")
	})
	if err != nil {
		return err
	}
	in.start, err = spreadsheet.Start(in.reader)
	if err != nil {
		return err
	}
	in.separator, in.tableLines = spreadsheet.Separator(in.head(), func(cells []string) bool {
		return slices.ContainsFunc(cells, func(cell string) bool { return nearKey(o.Width, cell) && len(cell) < 120 || isKeyName(cell) })
	})
	return nil
}

// xmlEncoding is matched before a text is decoded, so it never finds UTF-16.
var xmlEncoding = regexp.MustCompile(`^\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)`)

// declaredEncoding returns the code page that an XML file declares, or "".
func declaredEncoding(start []byte) string {
	m := xmlEncoding.FindSubmatch(start)
	if m == nil || strings.HasPrefix(strings.ToLower(string(m[1])), "utf") {
		return ""
	}
	return string(m[1])
}
