package keyfile

import (
	"fmt"
	"slices"
	"strings"
)

// format is one way to write keys in a file.
type format struct {
	// name is the value of --input-format, and of the API's input_format.
	name string
	// binary is set if the format takes the file's bytes as they are. Any other gets UTF-8.
	binary bool
	// matches reports whether a file is of this format, without consuming any of it.
	// It is nil for a format that is used only when it is named.
	matches func(*content, *Options) bool
	read    func(*content, *intake) error
}

// formats lists the formats in the order in which they are shown to users. Binary
// ones are tried before text. If several match, the last wins, so a new one goes at the end.
var formats = []format{
	{name: "lines", matches: anyText, read: readLines},
	{name: "csv", matches: isCSV, read: readCSV},
	{name: "tsv", read: readTSV},
	{name: "xlsx", binary: true, matches: isWorkbook, read: readWorkbook},
	{name: "json", matches: isJSON, read: readJSON},
	{name: "jsonl", read: readJSONLines},
	{name: "pskc", matches: isXML, read: readPSKC},
	{name: "raw", binary: true, matches: isRaw, read: readRaw},
	{name: "columns", matches: isColumns, read: readColumns},
	{name: "fields", matches: isFields, read: readFields},
	{name: "sim", matches: isSIMOutput, read: readSIMOutput},
}

// auto asks for the format to be recognised.
const auto = "auto"

// Formats returns the values of [Options.Format]. The first is the default.
func Formats() []string {
	names := []string{auto}
	for _, f := range formats {
		names = append(names, f.name)
	}
	return names
}

// recognise returns the format of a file, and decodes its content if that is text.
func recognise(in *content, p *part) (format, error) {
	if !p.opts.detects() {
		f, err := formatNamed(p.opts.Format)
		if err == nil && !f.binary {
			err = in.decodeText(p.opts, p.report)
		}
		return f, err
	}
	if err := refuseForeign(in); err != nil {
		return format{}, err
	}
	if f, found := lastMatch(in, p.opts, true); found {
		return f, nil
	}
	if err := in.decodeText(p.opts, p.report); err != nil {
		return format{}, err
	}
	if len(p.opts.Columns) == 0 {
		if err := refuseTextDump(in.head()); err != nil {
			return format{}, err
		}
	}
	f, _ := lastMatch(in, p.opts, false) // lines matches any text
	return f, nil
}

func formatNamed(name string) (format, error) {
	i := slices.IndexFunc(formats, func(f format) bool { return f.name == name })
	if i < 0 {
		return format{}, fmt.Errorf("the format is not known: choose one of %s", strings.Join(Formats(), ", "))
	}
	return formats[i], nil
}

// lastMatch tries either the binary formats or the others.
func lastMatch(in *content, o *Options, binary bool) (_ format, found bool) {
	for _, f := range slices.Backward(formats) {
		if f.binary == binary && f.matches != nil && f.matches(in, o) {
			return f, true
		}
	}
	return format{}, false
}
