package testbed

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
)

// Filled returns up to size bytes: start, item as often as fits, and end.
func Filled(size int, start, item, end string) []byte {
	return []byte(start + strings.Repeat(item, (size-len(start)-len(end))/len(item)) + end)
}

// Noise returns random bytes, the same at each call.
func Noise(n int) []byte {
	noise := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{'n'}).Read(noise) // never fails
	return noise
}

// Workbook returns an xlsx file of one sheet, given the XML of its rows and of its
// shared strings.
func Workbook(rows, sharedStrings string) []byte {
	const kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for _, part := range [][2]string{
		{"_rels/.rels", `<Relationships><Relationship Id="r" Type="` + kinds + `/officeDocument" Target="xl/workbook.xml"/></Relationships>`},
		{"xl/workbook.xml", `<workbook xmlns:r="` + kinds + `"><sheets><sheet name="Keys" sheetId="1" r:id="s"/></sheets></workbook>`},
		{"xl/_rels/workbook.xml.rels", `<Relationships><Relationship Id="s" Type="` + kinds + `/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`},
		{"xl/worksheets/sheet1.xml", "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"},
		{"xl/sharedStrings.xml", "<sst>" + sharedStrings + "</sst>"},
	} {
		// Writing to memory never fails.
		f, _ := w.Create(part[0])
		_, _ = io.WriteString(f, part[1])
	}
	_ = w.Close()
	return packed.Bytes()
}

// PaddedWorkbook returns a workbook in which each row has a key, and an empty cell
// in the last column that there is.
func PaddedWorkbook(keys int) []byte {
	var rows strings.Builder
	noise := Noise(16 * keys)
	for i := range keys {
		fmt.Fprintf(&rows, `<row r="%d"><c r="A%[1]d" t="inlineStr"><is><t>%x</t></is></c><c r="XFD%[1]d"/></row>`, i+1, noise[16*i:16*i+16])
	}
	return Workbook(rows.String(), "")
}
