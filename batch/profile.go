package batch

import "slices"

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
func versionFor(p *Profile) int {
	if p == nil {
		return 1
	}
	return 2
}
