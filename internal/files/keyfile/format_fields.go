package keyfile

import (
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
)

// The fields format has "name: value" or "name = value" on each line, as simple YAML,
// INI and .env files do. The names are either labels, with a key each, or headings
// that recur for each tag. Those make records, which are read as JSON's are.

var (
	pairLine = regexp.MustCompile(`^(?:export )?["']?([\pL\pN_][\pL\pN_ .()/\[\]-]{0,79}?)["']?\s*[:=](\s*)(.*?)[,;]?$`)
	// pairsLine matches several pairs on a line, and inlinePair each of them.
	pairsLine  = regexp.MustCompile(`^\{? ?(\pL[\w.-]*(=|: )[^\s,;]+[\s,;]+)+\pL[\w.-]*(=|: )[^\s,;]+ ?\}?$`)
	inlinePair = regexp.MustCompile(`(\pL[\w.-]*)(?:=|: )([^\s,;}]+)`)
	iniSection = regexp.MustCompile(`^\[+([^\[\]]+)\]+$`)
)

// pairsOn returns the names and values on a line, which may be an item of a list.
func pairsOn(text string) (pairs []field) {
	text = strings.TrimSpace(strings.TrimPrefix(text, "- "))
	if pairsLine.MatchString(text) {
		for _, m := range inlinePair.FindAllStringSubmatch(text, -1) {
			pairs = append(pairs, field{path: m[1], value: spreadsheet.Clean(m[2])})
		}
		return pairs
	}
	m := pairLine.FindStringSubmatch(text)
	if m == nil || isAllHex(m[1]) && m[2] == "" && strings.Contains(m[3], ":") || base64Key.MatchString(text) || base32Key.MatchString(text) {
		return nil // those signs are within one value
	}
	return []field{{path: m[1], value: spreadsheet.Clean(m[3])}}
}

func isFields(in *content, o *Options) bool {
	lines := outnumbers(in, o, func(line string) bool {
		item, isItem := strings.CutPrefix(line, "- ")
		return isItem && anyKey(o, []string{item}) || slices.ContainsFunc(pairsOn(line), func(f field) bool { return anyKey(o, []string{f.value}) })
	})
	return lines > 0 && 2*lines >= in.tableLines && !isJSON(in, o) && !isXML(in, o)
}

func readFields(in *content, r *intake) error {
	if namesAreLabels(in, r.part.opts) {
		return readTable(r.part, labelledKeys(in, preambleEnd(in, r.part.opts)), false)
	}
	f := &fieldsReader{jsonReader: newJSONReader(in, r.part)}
	f.group = f.siblings("records", "")
	defer f.requireChosen()
	for line, err := range textLines(in.reader) {
		if err != nil {
			f.broken = true
			f.report.problem(line.number, "%v", err)
			break
		}
		if err := f.addLine(line); err != nil {
			return err
		}
	}
	f.settleOpen(textLine{})
	return f.endRecord()
}

// namesAreLabels reports whether most of a text's first values are like keys, under
// names that are no headings, or are too many for one tag's slots.
func namesAreLabels(in *content, o *Options) bool {
	keys, others, headings, unnumbered := 0, 0, 0, 0
	names := map[string]bool{}
	for _, line := range in.headLines() {
		if iniSection.MatchString(line.text) && (meaningOf(line.text).wrapped || keys > 0) {
			return false
		}
		for _, f := range pairsOn(line.text) {
			says := meaningOf(f.path)
			switch {
			case says.wrapped || says.check:
				return false
			case nearKey(o.Width, f.value):
				keys, names[f.path] = keys+1, true
				if says.hint || says.other && shapeOf(f.path) == f.path {
					headings++
				}
				if says.key && shapeOf(f.path) == f.path {
					unnumbered++
				}
			case f.value != "":
				others++
			}
		}
	}
	oddOneOut := unnumbered > 0 && 2*unnumbered < keys // such as a transport key above the tags' own
	return keys > others && 2*len(names) > keys && !oddOneOut && (headings == 0 || len(names) > maxSlots)
}

// preambleEnd returns the line after the last blank one above the first key, or 0.
func preambleEnd(in *content, o *Options) (end int) {
	for _, line := range in.headLines() {
		if line.afterBlank {
			end = line.number
		}
		if nearKey(o.Width, line.text) {
			break
		}
	}
	return end
}

// labelledKeys yields a row of a label and a key for each pair. The lines before firstLine stay whole, as titles.
func labelledKeys(in *content, firstLine int) spreadsheet.Rows {
	return func(yield func(spreadsheet.Row, error) bool) {
		first := true
		for line, err := range textLines(in.reader) {
			if err != nil {
				yield(spreadsheet.Row{Line: line.number}, err)
				return
			}
			pairs := pairsOn(line.text)
			opensList := first && (iniSection.MatchString(line.text) || len(pairs) == 1 && pairs[0].value == "" && shapeOf(line.text) == line.text)
			if isFieldsRemark(line.text) || opensList {
				continue
			}
			first = false
			if pairs == nil || line.number < firstLine {
				pairs = nil
				if !yield(spreadsheet.Row{Line: line.number, Cells: []string{line.text}}, nil) {
					return
				}
			}
			for _, f := range pairs {
				if !yield(spreadsheet.Row{Line: line.number, Cells: []string{f.path, f.value}}, nil) {
					return
				}
			}
		}
	}
}

func isFieldsRemark(text string) bool { return rule.MatchString(text) || strings.HasPrefix(text, ";") }

// fieldsReader puts pairs together as records. A record ends where a name recurs. Once
// it has a key, it also ends at a blank line, a section or an item of a list.
type fieldsReader struct {
	*jsonReader
	group  *siblings
	fields []field
	hasKey bool
	label  string // the name of the present section

	// open is a name without a value. The next line tells whether it is a section.
	open       *field
	openIndent int
	// within has the sections that say what their values are, as wrapped_keys does.
	within []section
}

type section struct {
	name   string
	indent int
}

// maxRecordFields bounds the search for a name that recurs.
const maxRecordFields = 256

func (f *fieldsReader) addLine(line textLine) error {
	item, isItem := strings.CutPrefix(line.text, "- ")
	opened := f.settleOpen(line)
	for n := len(f.within); n > 0 && (line.indent < f.within[n-1].indent || line.indent == f.within[n-1].indent && !isItem); n-- {
		f.within = f.within[:n-1]
	}
	if m := iniSection.FindStringSubmatch(line.text); m != nil && !nearKey(f.opts.Width, m[1]) {
		f.within = nil
		return f.beginSection(section{m[1], -1})
	} else if opened.name != "" {
		if err := f.beginSection(opened); err != nil {
			return err
		}
	}
	if f.hasKey && (isItem || rule.MatchString(line.text) || line.afterBlank && len(f.fields) > 1) {
		if err := f.endRecord(); err != nil {
			return err
		}
	}
	if isItem {
		f.label = ""
	}
	pairs := pairsOn(line.text)
	switch {
	case isFieldsRemark(line.text):
		return nil
	case pairs == nil && isItem:
		pairs = []field{{value: spreadsheet.Clean(item)}}
	case pairs == nil && nearKey(f.opts.Width, line.text):
		f.report.problem(line.number, "the line has something like a key, and is not a name and a value as the others are: repair it")
	case pairs == nil:
		f.report.noteOnce(remark, line.number, "lines that are not a name and a value are passed over, from this one on")
	case len(pairs) == 1 && pairs[0].value == "":
		pairs[0].line = line.number
		f.open, f.openIndent = &pairs[0], line.indent+len(line.text)-len(item)
		return nil
	}
	for _, pair := range pairs {
		pair.line = line.number
		if err := f.addPair(pair); err != nil {
			return err
		}
	}
	return nil
}

// settleOpen returns the section that the open name begins, if the next line is in
// one. Otherwise that name is a field whose value is empty.
func (f *fieldsReader) settleOpen(next textLine) (opened section) {
	open := f.open
	f.open = nil
	switch {
	case open == nil:
	case next.indent > f.openIndent || next.indent == f.openIndent && strings.HasPrefix(next.text, "- "):
		return section{open.path, f.openIndent}
	default:
		if err := f.addPair(*open); err != nil {
			f.report.problemOnce(open.line, err.Error())
		}
	}
	return section{}
}

func (f *fieldsReader) beginSection(s section) (err error) {
	if says := f.chooser.meanings.of(s.name); (says.hint || says.other) && shapeOf(s.name) == s.name && len(f.within) < maxDepth {
		f.within = append(f.within, s)
		return nil
	}
	if f.hasKey {
		err = f.endRecord()
	}
	f.label = s.name
	return err
}

func (f *fieldsReader) addPair(pair field) error {
	for _, s := range slices.Backward(f.within) {
		pair.path = column{parent: s.name, name: pair.path}.path()
	}
	if len(f.fields) == maxRecordFields || slices.ContainsFunc(f.fields, func(old field) bool { return old.path == pair.path }) {
		if err := f.endRecord(); err != nil {
			return err
		}
	}
	f.fields, f.hasKey = append(f.fields, pair), f.hasKey || nearKey(f.opts.Width, pair.value) && !f.chooser.meanings.of(pair.name()).id
	return nil
}

func (f *fieldsReader) endRecord() error {
	fields := f.fields
	f.fields, f.hasKey = nil, false
	if len(fields) == 0 {
		return nil
	} else if !f.collector.hasRoom(f.kept) {
		return errNoRoom
	}
	if f.label != "" && !slices.ContainsFunc(fields, func(old field) bool { return uidRank(old.name()) >= 0 }) {
		name := "label"
		if looksLikeUID(f.label) {
			name = "uid"
		}
		fields = append(fields, field{path: name, value: f.label, line: fields[0].line})
	}
	return f.addRecord(f.group, record{line: fields[0].line, fields: fields})
}
