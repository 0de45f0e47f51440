package keyfile

import (
	"fmt"

	"provisioner/internal/files/spreadsheet"
	"provisioner/internal/safetext"
)

func isWorkbook(in *content, _ *Options) bool { return spreadsheet.IsZip(in.start) }

// readWorkbook reads each sheet as a table. If there are several, each is a part of its own.
func readWorkbook(in *content, r *intake) error {
	sheets, err := spreadsheet.XLSX(in.reader)
	several := len(sheets) > 1
	for _, sheet := range sheets {
		if several {
			r.beginSheet(sheet.Name)
		}
		p := r.part
		if err := readTable(p, sheet.Rows, several); err != nil {
			return err
		}
		p.end()
		noteHidden(p, sheet)
		if several && p.report.foundNothing(len(p.collector.keys())) {
			p.report.note(remark, 0, "the sheet is passed over: its first rows hold nothing like a key")
		}
	}
	return err
}

// noteHidden tells of keys that someone who opens the workbook doesn't see. They
// may be an earlier delivery's, left in a file that was used as a template.
func noteHidden(p *part, sheet spreadsheet.Sheet) {
	const remedy = "if they are no part of the delivery, delete them"
	lines := p.collector.lines()
	if sheet.Hidden && len(lines) > 0 {
		p.report.note(remark, 0, fmt.Sprintf("the sheet is hidden, and its keys were read (%s in all): %s", safetext.Count(len(lines)), remedy))
		return
	}
	hidden, first := 0, 0
	for _, line := range lines {
		if sheet.RowHidden(int(line)) {
			hidden++
			if first == 0 {
				first = int(line)
			}
		}
	}
	if hidden > 0 {
		p.report.note(remark, first, fmt.Sprintf("hidden rows hold %s, from this one on, and they were read: %s", safetext.Plural(hidden, "key"), remedy))
	}
}
