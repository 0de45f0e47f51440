package batch

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"aead.dev/minisign"

	"provisioner/perm"
)

func TestErrorsCountKeysAndRowsFromOne(t *testing.T) {
	short, err := perm.ParseKey(perm.Bits48, "0123456701234567")
	if err != nil {
		t.Fatal(err)
	}
	zero := perm.NewKey([16]byte{})
	if _, err := Seal(Manifest{}, []perm.Key{zero, short}, nil, minisign.PrivateKey{}); err == nil || !strings.Contains(err.Error(), "key 2 has 48 bits") {
		t.Errorf("a short key: got %v", err)
	}

	m := Manifest{ID: "b1", Count: 2, Profile: &Profile{Slots: []Slot{{Name: "a"}, {Name: "b"}}}}
	csv := m.RevealCSV(m.RowsOf([]perm.Key{zero, zero, zero, zero}))
	if _, err := parseCSV(bytes.Replace(csv, []byte("b1-2,0"), []byte("b1-2,x"), 1), m); !errors.Is(err, ErrVerification) || !strings.Contains(err.Error(), "key 2:") {
		t.Errorf("a damaged second row: got %v", err)
	}
}

// A buffer that grew would leave copies of the keys behind, which nobody could clear.
func TestTheCSVFitsItsFirstBuffer(t *testing.T) {
	for _, slots := range []int{1, 16} {
		m := Manifest{ID: "babcdefghijklmnop", Profile: &Profile{Slots: make([]Slot, slots)}}
		csv := m.RevealCSV(m.RowsOf(slices.Repeat([]perm.Key{perm.NewKey([16]byte{})}, 3*slots)))
		const longestID = 31
		if spare := cap(csv) - len(csv); spare != 3*(longestID-len(KeyID(m.ID, 1))) {
			t.Errorf("%d slots: the buffer has %d bytes to spare", slots, spare)
		}
	}
}
