package batch

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestScanExportStopsAtTheFirstDamagedRow(t *testing.T) {
	slots, rows, err := ScanExport(strings.NewReader("key_id,tag_id,status\nb1-1,T1,programmed\nb1-2,T2,lost\nb1-3,T3,revoked\n"))
	if err != nil || len(slots) != 0 {
		t.Fatalf("a backend that may read no slot got %v, %v", slots, err)
	}
	var got []string
	for row, err := range rows {
		got = append(got, fmt.Sprint(row.KeyID, " ", err))
	}
	want := []string{"b1-1 <nil>", " row 2 of the export is damaged: its status is neither programmed nor revoked: export it again"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestScanExportTellsAFailedReadFromAnotherFile(t *testing.T) {
	if _, _, err := ScanExport(iotest.ErrReader(io.ErrClosedPipe)); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a failed read: got %v", err)
	}
	if _, _, err := ScanExport(strings.NewReader(`a"b`)); err == nil || !strings.Contains(err.Error(), "doesn't start with") {
		t.Errorf("no CSV: got %v", err)
	}
}

func TestALabelIsNotTakenForASlotOfThatName(t *testing.T) {
	for file, want := range map[string]string{
		"key_id,tag_id,label,status,a\nb1-1,T1,SN-1,programmed," + someKey + "\n": `[a] "SN-1"`,
		"key_id,tag_id,status,label\nb1-1,T1,programmed," + someKey + "\n":        `[label] ""`,
	} {
		e, err := ReadExport(strings.NewReader(file))
		if err != nil || fmt.Sprintf("%v %q", e.Slots, e.Rows[0].Label) != want || e.Rows[0].Keys[0].Reveal() != someKey {
			t.Errorf("got %+v, %v, want %s", e, err, want)
		}
	}
}

func TestAColumnKeepsTheWidthOfItsFirstKey(t *testing.T) {
	const start = "key_id,tag_id,status,kill,aes\nb1-1,T1,revoked,,\nb1-2,T2,programmed,0A1B2C3D," + someKey + "\n"
	if e, err := ReadExport(strings.NewReader(start)); err != nil || (Slot{Bits: 32}).Reveal(e.Rows[1].Keys[0]) != "0A1B2C3D" {
		t.Errorf("got %+v, %v", e, err)
	}
	if _, err := ReadExport(strings.NewReader(start + "b1-3,T3,programmed,9A89E47A," + someKey[:8])); err == nil {
		t.Error("a key that was cut passes for a password")
	}
}
