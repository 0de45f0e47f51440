package receiptfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"provisioner/internal/testing/testbed"
)

const id = "bq3kx7d2mfa5hw6ze"

var files = map[string]string{
	"key_id,status,tag_id\nID-1,programmed,T1\nID-2,spoiled,\n":               "[{ID [{ID-1 programmed T1 } {ID-2 spoiled  }]}] []",
	"\ufeffLine 4 log\r\nUID;Key ID;Result\r\n'007;ID-1;Programmed\r\n;;\r\n": "[{ID [{ID-1 programmed 007 }]}] []",
	"key_id\tkey\ttag_id\nID-1\tsecret\tT1\n":                                 "[{ID [{ID-1 programmed T1 }]}] []",
	"key_id,tag_id,ok\nID-1,T1,no\n":                                          "{1 no column is called status",
	"ID-1,programmed,T1\n":                                                    "[] [{1 there is no header",
	"key_id,status,tag_id\nID-1,done,T1\nID-2,programmed,\n":                  "[] [{2 status must be programmed or spoiled} {3 a programmed key needs",
	"key_id,tag_id\nID-1,4.5E+13\n":                                           "[] [{2 a spreadsheet took",
	"key_id,tag_id\nID-1,\"T1\nID-2,T2\n":                                     "[] [{2 a quote is not closed",

	"key_id,tid,epc\nID-1,T1,3074\nID-2,T2,N/A\n":         "[{ID [{ID-1 programmed T1 3074} {ID-2 programmed T2 }]}] []",
	"key_id,tag_id,epc,Label\nID-1,T1,3074,SN 7\n":        "[{ID [{ID-1 programmed T1 SN 7}]}] []",
	"key_id,tag_id,label\nID-1,T1,3.07E+23\n":             "{2 a spreadsheet took the label",
	"key_id,tag_id,label\nID-1,T1,#7\n":                   "{2 label must be",
	"key_id,tag_id,label\nID-1,T1,SN-1001\nID-2,T2,SN-10": "{3 the file ends inside",

	"key_id,tag_id\nID-1,None\nID-2,00:00:00:00\nID-3,N/A\n": "{3 tag_id is a placeholder",
	"key_id,status,tag_id\nID-1,spoiled,N/A\n":               "[{ID [{ID-1 spoiled N/A }]}] []",

	"key_id,tag_id\r\nID-1,04A20F1A2B3C80\r\nID-2,04A20F1A":                          "[{3 the file ends inside its last id",
	"key_id,tag_id\nID-1,\"04A20F1A2B3C80\"\nID-2,\"04A20F":                          "[{3 the file ends inside its last id",
	"key_id,tag_id\nID-1,04A20F1A2":                                                  "[{2 the file ends inside its last id",
	"tag_id,key_id\nT1,ID-11\nT2,ID-1":                                               "[{3 the file ends inside its last id",
	"key_id,tag_id\nID-1,04A20F1A2B3C80\nID-2,04A20F1A\n":                            "04A20F1A }]}] []",
	"key_id,tag_id\nID-1,04A20F1A2B3C80\nID-2,\"04A20F1A\"":                          "04A20F1A }]}] []",
	"key_id,tag_id\nID-1,04A20F1A2B3C80\nID-2,04A20F1A2B3C81":                        "04A20F1A2B3C81 }]}] []",
	"key_id,tag_id\nID-1,11223344\nID-2,04A20F1A2B3C80\nID-3,55667788":               "55667788 }]}] []",
	"tag_id,key_id,status\n04A20F1A2B3C80,ID-1,programmed\nA1B2C3D4,ID-2,programmed": "A1B2C3D4 }]}] []",
	"key_id,tag_id\nID-1,04A20F1A2B3C80":                                             "04A20F1A2B3C80 }]}] []",

	"key_id,Tag,uid,tag_id\nID-1,Gate,A1,B2\n": "[{ID-1 programmed B2 }]",
	"": "[] [{1 the file holds no receipts",
}

var withoutLines = regexp.MustCompile(` \[[\d ]+\]}`)

func TestRead(t *testing.T) {
	for content, want := range files {
		groups, problems := Read(strings.NewReader(strings.ReplaceAll(content, "ID-", id+"-")))
		got := withoutLines.ReplaceAllString(fmt.Sprintln(groups, problems), "}")
		if !strings.Contains(strings.ReplaceAll(got, id, "ID"), want) {
			t.Errorf("%q: got %swant %s", content, got, want)
		}
	}
}

func TestNumbersInAWorkbook(t *testing.T) {
	for _, c := range []struct {
		number       float64
		format, want string
	}{
		{4123456, "00000000", "programmed 04123456 }"},
		{4123456789, "000000000000", "programmed 004123456789 }"},
		{4123456, `00\:00\:00\:00`, "programmed 04:12:34:56 }"},
		{4123456, "General", "programmed 4123456 }"},
		{412345678, "General", "{2 a spreadsheet took"},
		{4123456789012340, `00\:00\:00\:00\:00\:00\:00\:00`, "{2 a spreadsheet took"},
		{0.17534722222222221, "hh:mm:ss", "{2 a spreadsheet took"},
		{46000, "yyyy-mm-dd", "{2 a spreadsheet took"},
		{4.5, "General", "{2 a spreadsheet took"},
	} {
		book := excelize.NewFile()
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &c.format})
		testbed.Must(t, errors.Join(err, book.SetSheetRow("Sheet1", "A1", &[]string{"key_id", "tag_id"}), book.SetCellStr("Sheet1", "A2", id+"-1"),
			book.SetCellFloat("Sheet1", "B2", c.number, -1, 64), book.SetCellStyle("Sheet1", "B2", "B2", style),
			book.AddChartSheet("Chart", &excelize.Chart{Type: excelize.Col, Series: []excelize.ChartSeries{{Values: "Sheet1!$B$2"}}})))
		file, err := book.WriteToBuffer()
		testbed.Must(t, err)
		groups, problems := Read(file)
		if got := fmt.Sprint(groups, problems); !strings.Contains(got, c.want) || len(groups)+len(problems) != 1 {
			t.Errorf("%v as %s: got %s, want %s", c.number, c.format, got, c.want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for content := range files {
		f.Add(strings.ReplaceAll(content, "ID-", id+"-"))
	}
	f.Fuzz(func(t *testing.T, content string) {
		if groups, problems := Read(strings.NewReader(content)); len(groups) == 0 && len(problems) == 0 {
			t.Error("neither receipts nor a problem")
		}
	})
}
