package httpapi

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"
)

func TestAnOutlineHasItsBounds(t *testing.T) {
	list := func(item string, n int) string { return "[" + strings.Repeat(item+",", n-1) + item + "]" }
	for name, c := range map[string]struct {
		body string
		fits bool
	}{
		"50 values":              {list("1", 50), true},
		"51 values":              {list("1", 51), false},
		"10 objects":             {list("{}", 10), true},
		"11 objects":             {list("{}", 11), false},
		"objects count twice":    {"[" + list("{}", 10) + "," + list("1", 29) + "]", false},
		"commas in a string":     {`["` + strings.Repeat(",", 100) + `"]`, true},
		"after an escaped quote": {`["\"` + strings.Repeat(",", 100) + `"]`, true},
		"after a backslash":      {`["\\"` + strings.Repeat(",1", 100) + `]`, false},
		"after an empty string":  {`[""` + strings.Repeat(",1", 100) + `]`, false},
	} {
		got, err := outlineJSON([]byte(c.body), 50, new(aside))
		if c.fits && string(got) != c.body {
			t.Errorf("%s: got %q, %v", name, got, err)
		} else if !c.fits && (err == nil || !strings.Contains(err.Error(), "at most 50 JSON values, 10 of them objects")) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestOnlyLongStringsAreSetAside(t *testing.T) {
	var long aside
	short := `"` + strings.Repeat("a", longString-2) + `"`
	if got, err := outlineJSON([]byte(short), 1, &long); string(got) != short || len(long) > 0 {
		t.Errorf("the longest plain string was changed: %v", err)
	}
	data := bytes.Repeat([]byte{7}, longString)
	got, err := outlineJSON([]byte(`"`+base64.StdEncoding.EncodeToString(data)+`"`), 1, &long)
	var ticket []byte
	if err != nil || json.Unmarshal(got, &ticket) != nil || !bytes.Equal(long[string(ticket)], data) {
		t.Errorf("got %q, %v", got, err)
	}
}
