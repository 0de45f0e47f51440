package keyfile

import (
	"os"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

func TestEveryFormatIsInTheManual(t *testing.T) {
	page, err := os.ReadFile("../../../docs/reference/key-files.md")
	testbed.Must(t, err)
	names := Formats()
	for i, name := range names[1:] {
		if slices.Index(names, name) != i+1 {
			t.Errorf("two formats are called %s", name)
		}
		if !strings.Contains(string(page), "`"+name+"`") {
			t.Errorf("add the format %s to docs/reference/key-files.md", name)
		}
	}
}

func TestNamedFormats(t *testing.T) {
	checkReadings(t, []reading{
		{name: "tsv", set: Options{Format: "tsv"}, content: "id\tkey\na,b\t<A>\n", keys: "A@2:key(a,b)"},
		{name: "jsonl", set: Options{Format: "jsonl"}, content: "{\"key\":\n{\"key\":\"<A>\"}\n", keys: "A@2:key", said: "f:1: the JSON is cut short"},
		{name: "unknown", set: Options{Format: "yaml"}, content: "<A>\n", said: "f: the format is not known: choose one of auto, lines"},
	})
}
