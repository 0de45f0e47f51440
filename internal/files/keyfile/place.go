package keyfile

import (
	"fmt"

	"provisioner/internal/safetext"
)

// Place is where a key stands. Line is the row of a sheet, or the number of a
// raw record. Column is a heading, a JSON path or a number from 1, and is empty
// in a plain list of keys.
type Place struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Label  string `json:"label"`
	Column string `json:"column,omitempty"`

	oneOfSeveral bool // the file has other columns of keys
}

// String gives file:line, or file:line:column if the file has several columns of keys.
func (p Place) String() string {
	text := safetext.Printable(p.File)
	if p.Line > 0 {
		text += fmt.Sprint(":", p.Line)
	}
	if p.oneOfSeveral && p.Column != "" {
		text += ":" + safetext.Escape(p.Column)
	}
	return text
}
