package batch

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"provisioner/perm"
)

// Profile says which keys one tag gets. It holds no secret.
type Profile struct {
	Name  string `json:"name"`
	Slots []Slot `json:"slots,omitempty" doc:"In the order of the columns."`
	Chip  string `json:"chip,omitempty" doc:"The chip that the slots are for: ntag424, or none."`
	URL   string `json:"url,omitempty" doc:"What the chip shows when it is tapped, with the placeholders {picc} and {mac}."`
	IDs   string `json:"ids,omitempty" doc:"The form of the tags' ids, such as hex:4,7, hex:8:E0 or decimal:10. A chip implies its own."`
}

// ChipNTAG424 is the [Profile.Chip] of an NTAG 424 DNA. Its slots are the chip's
// keys, k0 to k4. The shared k1 encrypts the UID, and k2 makes the MAC.
const ChipNTAG424 = "ntag424"

// Slot is a place for one key in a tag.
type Slot struct {
	Name    string `json:"name"`
	Shared  bool   `json:"shared,omitempty" doc:"Every tag has the same key here. Otherwise each has its own."`
	Private bool   `json:"private,omitempty" doc:"Only backends that were granted private slots get this key."`
	// Bits is 32 for a password, which is held in a key's first four bytes. Otherwise it is 0, for 128.
	Bits     int    `json:"bits,omitempty" enum:"0,32" doc:"32 for a password of 8 hex digits."`
	Derive   string `json:"derive,omitempty" doc:"How the key follows from a master and the tag's UID, such as an10922:MASTER:{uid}3042F5."`
	MasterID string `json:"master_id,omitempty" doc:"Tells that master from any other of its name. The vault fills it in."`
}

// Reveal returns a slot's secret in hex.
func (s Slot) Reveal(k perm.Key) string {
	if s.Bits == 0 {
		return k.Reveal()
	}
	return k.Reveal()[:s.Bits/4]
}

// Parse undoes [Slot.Reveal].
func (s Slot) Parse(digits string) (perm.Key, error) {
	if s.Bits == 32 && len(digits) == s.Bits/4 {
		digits += strings.Repeat("0", 32-len(digits))
	} else if s.Bits != 0 {
		return perm.Key{}, errors.New("a password has 8 hex digits")
	}
	return perm.ParseKey(perm.Bits128, digits)
}

// String returns the slot's name with its marks, such as "fleet:shared".
func (s Slot) String() string {
	text := s.Name
	if s.Shared {
		text += ":shared"
	}
	if s.Private {
		text += ":private"
	}
	if s.Bits != 0 {
		text += fmt.Sprintf(":%dbit", s.Bits)
	}
	return text
}

// Equal reports whether two profiles say the same.
func (p Profile) Equal(q Profile) bool {
	return p.Name == q.Name && p.Chip == q.Chip && p.URL == q.URL && p.IDs == q.IDs && slices.Equal(p.Slots, q.Slots)
}

// plainSlot names the one key of a tag without a profile.
const plainSlot = "key"

// Slots returns the slots of the batch's rows. A batch without a profile has one,
// called "key".
func (m Manifest) Slots() []Slot {
	if m.Profile == nil {
		return []Slot{{Name: plainSlot}}
	}
	return m.Profile.Slots
}

// versionFor returns the version of a batch or an export. One with a profile has
// version 2, so that a reader that expects one key for each tag refuses it.
// One with passwords has version 3.
func versionFor(p *Profile) int {
	switch {
	case p == nil:
		return 1
	case slices.ContainsFunc(p.Slots, func(s Slot) bool { return s.Bits != 0 }):
		return latestVersion
	}
	return 2
}

// version is 3 for named tags too, whose keys an earlier station would put in any tag.
func (m Manifest) version() int {
	if m.TagsSHA256 != "" {
		return latestVersion
	}
	return versionFor(m.Profile)
}
