package tagid

import (
	"strings"
	"testing"

	"provisioner/batch"
)

func TestWhatCanBeAnID(t *testing.T) {
	ntag, plain := Of(&batch.Profile{Chip: batch.ChipNTAG424}), Of(nil)
	classic, printed := Of(&batch.Profile{IDs: "hex:4,7"}), Of(&batch.Profile{IDs: "decimal:10:00"})
	for _, c := range []struct {
		form     Form
		ids, why string
	}{
		{ntag, "04B1050C7D2E81|04:b1:05:0c:7d:2e:81|4 B1 5 C 7D 2E 81|0x04B1050C7D2E81|04-B1-05-0C-7D-90-00|04123456789012", ""},
		{ntag, "4B15C7D2E81|4B1050C7D2E81|04B1050C", "too short"},
		{ntag, "UID: 04B1050C7D2E81|Card UID 04 B1 05 0C 7D 2E 81", "caption"},
		{ntag, "04B1050C7D2E819000|04 B1 05 0C 7D 2E 81 90 00|041234567890129000", "status"},
		{ntag, "812E7D0C05B104", "reversed"},
		{ntag, "1320535150407297", "decimal"},
		{ntag, "SCARD_E_NO_SMARTCARD|0x80100069", "error message"},
		{ntag, "08B1050C7D2E81|door 7", "another form: this profile's tags have ids of 7 bytes in hex that start with 04"},
		{classic, "B1050C7D|04B1050C7D2E81|80100069", ""},
		{classic, "B1050C7D9000", "status"},
		{classic, "B1050C7D2E", "4 or 7 bytes"},
		{printed, "0012345678", ""},
		{printed, "12345678|00123456AB", "10 decimal digits that start with 00"},
		{plain, "T-1|tag 00000001|terror-12|B1050C7D9000|300833B2DDD9014000009000|Front door|890123456789019000", ""},
		{plain, "UID:04B1050C7D2E81|serial number: B1050C7D", "caption"},
		{plain, "No card present|read timeout|SCARD_W_REMOVED_CARD|Error 6300", "error message"},
		{plain, "04B1050C7D2E819000|E0040150A1B2C3D49000", "status"},
	} {
		for id := range strings.SplitSeq(c.ids, "|") {
			if err := c.form.Check(id); (err == nil) != (c.why == "") || err != nil && (!strings.Contains(err.Error(), c.why) || strings.Contains(err.Error(), id)) {
				t.Errorf("%q as %q: got %v, want %q", id, c.form, err, c.why)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, bad := range []string{"hex", "hex:0", "hex:49", "hex:1:04", "decimal:8:AB", "7:04"} {
		if _, err := Parse(bad); err == nil {
			f.Errorf("%q was read", bad)
		}
	}
	f.Add("hex:4,7:04", "04B1050C")
	f.Fuzz(func(t *testing.T, text, id string) {
		form, err := Parse(text)
		if err == nil && text != "" && form.Check(id) == nil && len(id) < form.lengths[0] && len(form.lengths) == 1 {
			t.Errorf("%q passes as %s", id, form)
		}
	})
}
