package encoder

import (
	"encoding/json"
	"strings"
	"testing"

	"provisioner/batch"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
)

// passwords has 0A1B2C3D, and 9A89E47A, which in base64 looks like a word: monkeg.
var passwords = Keys{
	batch.Manifest{Profile: &batch.Profile{Slots: []batch.Slot{{Name: "access", Bits: 32}, {Name: "kill", Bits: 32}}}},
	batch.Row{ID: "b1-1", Keys: []perm.Key{perm.NewKey([16]byte{0x0A, 0x1B, 0x2C, 0x3D}), perm.NewKey([16]byte{0x9A, 0x89, 0xE4, 0x7A})}},
}

func TestADriverGetsEightDigitsForAPassword(t *testing.T) {
	text, err := json.Marshal(slotKeys{&passwords})
	testbed.Must(t, err)
	if string(text) != `{"access":"0A1B2C3D","kill":"9A89E47A"}` {
		t.Errorf("got %s", text)
	}
}

func TestAPasswordIsNoIDOrLabel(t *testing.T) {
	var c censor
	c.expect(passwords)
	for text, want := range map[string]bool{
		"0A1B2C3D": false, "a1b2c3d": false, "30740a1b2c3d0001": false, "0x0a 0x1b 0x2c 0x3d": false, "3D:2C:1B:0A": false,
		"169552957": false, "-1702239110": false, "monkeg": false,
		"300000000000000000000001": true, "E28011700000020A1B2C0000": true,
	} {
		if c.clearID(text) != want {
			t.Errorf("%s: want %v", text, want)
		}
	}
}

func TestAPasswordIsHiddenFromADriversMessages(t *testing.T) {
	for message, want := range map[string]string{
		"wrote 0A1B2C3D":         "wrote [redacted]",
		"high 0A1B\nlow 2C3D":    "high [redacted]\nlow [redacted]",
		"wrote [10, 27, 44, 61]": "wrote [redacted]",
		"wrote monkeg":           "wrote [redacted]",
		"see 0A1B2C3D.py":        "see [redacted]",
		"status 12":              "status 12",
	} {
		var c censor
		c.expect(passwords)
		var shown []string
		for line := range strings.SplitSeq(message, "\n") {
			shown = append(shown, c.clear(line))
		}
		if got := strings.Join(shown, "\n"); got != want {
			t.Errorf("%q is shown as %q", message, got)
		}
	}
}
