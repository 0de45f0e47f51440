package chipspec

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"provisioner/batch"
)

func TestEveryChipIsComplete(t *testing.T) {
	// The API's description of the field is a struct tag, which can't be computed.
	field, _ := reflect.TypeFor[batch.Profile]().FieldByName("Chip")
	for _, c := range All {
		if found, known := Named(c.Name); !known || found.Title != c.Title || !slices.Contains(Names(), c.Name) {
			t.Errorf("%s is not found by its name", c.Name)
		}
		if c.Title == "" || c.ID.Bytes <= len(c.ID.Prefix) || !slices.ContainsFunc(c.Slots, func(s batch.Slot) bool { return !s.Shared }) {
			t.Errorf("%s needs a title, the form of its id, and a slot that is not shared", c.Name)
		}
		if c.URL != nil && (c.URL.Check(c.URL.Example) != nil || c.URL.Check("") == nil) {
			t.Errorf("%s must accept its example URL, and refuse an empty one", c.Name)
		}
		if !strings.Contains(field.Tag.Get("doc"), c.Name) {
			t.Errorf("name %s in the description of batch.Profile.Chip", c.Name)
		}
	}
}

func TestOtherProfilesHaveNoChip(t *testing.T) {
	for _, name := range []string{"", "NTAG424", "unknown"} {
		if _, known := Named(name); known || NTAG424.Matches(&batch.Profile{Chip: name}) {
			t.Errorf("%q is taken for a chip", name)
		}
	}
	if NTAG424.Matches(nil) || !NTAG424.Matches(&batch.Profile{Chip: "ntag424"}) {
		t.Error("only a profile that names the chip matches it")
	}
}
