// Package table lays out rows for a terminal, a CSV file or the auditors' page.
// It escapes cells, so that text which users typed can't act as a terminal's
// control sequence or a spreadsheet's formula.
package table

import (
	"cmp"
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"provisioner/internal/safetext"
)

// Cell is one value. CSV gets Value, and people see Display if that is set.
// Numeric aligns it to the right, and Warn highlights it on the page.
type Cell struct {
	Value, Display string
	// Link is the address that the cell leads to on the page.
	Link          string
	Numeric, Warn bool
}

func (c Cell) String() string { return safetext.Escape(cmp.Or(c.Display, c.Value)) }

// Text returns a cell of text.
func Text(s string) Cell { return Cell{Value: s} }

// Int returns a cell with a count.
func Int(n int) Cell { return Cell{Value: strconv.Itoa(n), Display: safetext.Count(n), Numeric: true} }

// Table is rows of cells. Columns has the names for CSV, such as request_id, and
// [Table.Headings] makes them readable.
type Table struct {
	Columns []string
	Rows    [][]Cell
}

// New returns a table with no rows.
func New(columns ...string) Table { return Table{Columns: columns} }

// Add appends a row.
func (t *Table) Add(cells ...Cell) { t.Rows = append(t.Rows, cells) }

// Only returns a table with some of the columns, in that order.
func (t Table) Only(columns ...string) Table {
	some := Table{Columns: columns, Rows: make([][]Cell, len(t.Rows))}
	for _, name := range columns {
		at := slices.Index(t.Columns, name)
		for i, row := range t.Rows {
			some.Rows[i] = append(some.Rows[i], row[at])
		}
	}
	return some
}

// Headings returns the column names for people.
func (t Table) Headings() []Cell {
	shorten := strings.NewReplacer("expected_rejection_rate", "expected", "rejection_rate", "rate", "interval_low", "fair from", "interval_high", "fair to", "_", " ")
	cells := make([]Cell, len(t.Columns))
	for i, name := range t.Columns {
		cells[i] = Cell{Value: shorten.Replace(name), Numeric: len(t.Rows) > 0 && t.Rows[0][i].Numeric}
	}
	return cells
}

// WriteCSV writes the header, unless there are no Columns, and the rows.
func (t Table) WriteCSV(w io.Writer) error {
	var records [][]string
	if t.Columns != nil {
		records = append(records, t.Columns)
	}
	for _, row := range t.Rows {
		record := make([]string, len(row))
		for i, c := range row {
			record[i] = safetext.Cell(c.Value)
		}
		records = append(records, record)
	}
	return csv.NewWriter(w).WriteAll(records)
}

// String lines the columns up, numbers to the right.
func (t Table) String() string {
	rows := append([][]Cell{t.Headings()}, t.Rows...)
	widths := make([]int, len(t.Columns))
	for _, row := range rows {
		for i, c := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(c.String()))
		}
	}
	var out strings.Builder
	for _, row := range rows {
		line := ""
		for i, c := range row {
			padding := strings.Repeat(" ", widths[i]-utf8.RuneCountInString(c.String()))
			if c.Numeric {
				line += padding + c.String() + "  "
			} else {
				line += c.String() + padding + "  "
			}
		}
		out.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return out.String()
}
