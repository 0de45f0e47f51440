// Package receiptfile reads a station's receipts from CSV or xlsx. Its problems
// quote no cell, since the file may also hold the keys.
package receiptfile

import (
	"bufio"
	"io"
	"regexp"
	"slices"
	"strings"

	"provisioner/internal/files/spreadsheet"
	"provisioner/internal/safetext"
)

// Receipt is one row.
type Receipt struct{ KeyID, Status, TagID, Label string }

// The values of Status.
const programmed, spoiled = "programmed", "spoiled"

// Group is the receipts of one batch.
type Group struct {
	Batch    string
	Receipts []Receipt
	// Lines has the line of each receipt.
	Lines []int
}

// Problem is a line that can't be read for certain.
type Problem struct {
	Line int
	Text string
}

var (
	keyID      = regexp.MustCompile(`^(b[a-z2-7]{16})-[1-9]\d*$`)
	scientific = regexp.MustCompile(`^\d+([.,]\d+)?[eE]\+\d+$`)
)

type reader struct {
	groups   []Group
	index    map[string]int
	problems []Problem
	ids      idLengths
}

// Read returns the receipts by batch. If there are problems, they are incomplete.
func Read(file io.Reader) ([]Group, []Problem) {
	r := &reader{index: map[string]int{}, ids: idLengths{tags: map[int]int{}}}
	buffered, read := spreadsheet.Buffer(file), r.readText
	if start, _ := spreadsheet.Start(buffered); spreadsheet.IsZip(start) {
		read = r.readWorkbook
	}
	if err := read(buffered); err != nil {
		r.problem(1, err.Error())
	}
	if len(r.groups) == 0 && len(r.problems) == 0 {
		r.problem(1, "the file holds no receipts: it needs a header such as key_id,status,tag_id, and a row for each key")
	}
	return r.groups, r.problems
}

func (r *reader) readWorkbook(file *bufio.Reader) error {
	sheets, err := spreadsheet.XLSX(file)
	for _, s := range sheets {
		r.read(s.Rows)
	}
	return err
}

func (r *reader) readText(file *bufio.Reader) error {
	decoded, err := spreadsheet.Text(file, "", nil)
	if err != nil {
		return err
	}
	end := &lastByte{r: decoded}
	text := spreadsheet.Buffer(end)
	start, err := spreadsheet.Start(text)
	separator, _ := spreadsheet.Separator(start, func(cells []string) bool { return spreadsheet.Row{Cells: cells}.Column("keyid") >= 0 })
	r.read(spreadsheet.CSV(text, separator))
	if len(r.problems) == 0 && end.endsInCell(separator) && r.ids.lastIsShort() {
		r.problem(r.ids.line, cutShort)
	}
	return err
}

func (r *reader) problem(line int, text string) { r.problems = append(r.problems, Problem{line, text}) }

func (r *reader) read(rows spreadsheet.Rows) {
	id, status, tag, label := -1, -1, -1, -1
	for row, err := range rows {
		switch {
		case err != nil:
			r.problem(row.Line, err.Error())
		case row.Column("keyid") >= 0:
			id, status, tag = row.Column("keyid"), bestColumn(row, "status", "state", "result", "outcome"), bestColumn(row, "tagid", "taguid", "uid", "tag", "tid")
			label = bestColumn(row, "label", "epc")
			if status < 0 && slices.ContainsFunc(row.Cells, func(name string) bool { return !expected.MatchString(spreadsheet.Name(name)) }) {
				r.problem(row.Line, "no column is called status, and one of the others might be it: name it status, or add that column")
			}
		case id >= 0:
			r.add(row, id, status, tag, label)
		case slices.ContainsFunc(row.Cells, keyID.MatchString):
			r.problem(row.Line, "there is no header above the receipts: add one, such as key_id,status,tag_id")
			return
		}
	}
}

// bestColumn returns the column with the first of the names that a header has, or -1.
func bestColumn(header spreadsheet.Row, names ...string) int {
	for _, name := range names {
		if i := header.Column(name); i >= 0 {
			return i
		}
	}
	return -1
}

// expected matches the headings that are known not to be a status. Without a status
// column every row counts as programmed, so any other heading is refused.
var expected = regexp.MustCompile(`^(keyid|key|kcv|tagid|tag|uid|taguid|tid|label|epc|)$`)

func (r *reader) add(row spreadsheet.Row, id, status, tag, label int) {
	receipt := Receipt{KeyID: row.Cell(id), Status: programmed, TagID: row.Cell(tag), Label: row.Cell(label)}
	if safetext.IsPlaceholder(receipt.Label) {
		receipt.Label = ""
	}
	if status >= 0 {
		receipt.Status = strings.ToLower(row.Cell(status))
	}
	m := keyID.FindStringSubmatch(receipt.KeyID)
	switch {
	case slices.ContainsFunc(row.Cells, func(cell string) bool { return strings.Contains(cell, "\n") && hiddenID.MatchString(cell) }):
		r.problem(row.Line, "a quote is not closed, and hides the receipts after it: close or remove it")
	case m == nil:
		r.problem(row.Line, "key_id is not the id of a key: copy it from the batch's first column")
	case receipt.Status != programmed && receipt.Status != spoiled:
		r.problem(row.Line, "status must be programmed or spoiled")
	case receipt.Status == programmed && receipt.TagID == "":
		r.problem(row.Line, "a programmed key needs a tag_id: fill it in, or report the key as spoiled")
	case receipt.Status == programmed && safetext.IsPlaceholder(receipt.TagID):
		r.problem(row.Line, "tag_id is a placeholder, such as N/A or zeros, and a programmed key needs its tag's id: fill it in, or report the key as spoiled")
	case slices.Contains(row.Numeric, tag) || scientific.MatchString(receipt.TagID):
		r.problem(row.Line, "a spreadsheet took tag_id for a number, a date or a time, and may have changed it: format the column as text, and fill it again")
	case receipt.Label != "" && (slices.Contains(row.Numeric, label) || scientific.MatchString(receipt.Label)):
		r.problem(row.Line, "a spreadsheet took the label for a number, a date or a time, and may have changed it: format the column as text, and fill it again")
	case receipt.Label != "" && !safetext.IsLabel(receipt.Label):
		r.problem(row.Line, safetext.LabelRule+": mend it, or rename the column to leave it out")
	default:
		r.ids.add(row.Line, receipt, tag == len(row.Cells)-1, id == len(row.Cells)-1)
		r.ids.addLabel(receipt.Label, label == len(row.Cells)-1)
		i, seen := r.index[m[1]]
		if !seen {
			i, r.index[m[1]] = len(r.groups), len(r.groups)
			r.groups = append(r.groups, Group{Batch: m[1]})
		}
		r.groups[i].Receipts, r.groups[i].Lines = append(r.groups[i].Receipts, receipt), append(r.groups[i].Lines, row.Line)
	}
}

var hiddenID = regexp.MustCompile(`b[a-z2-7]{16}-\d`)
