// Package chipspec is the table of the chips that a profile can name: their slots,
// their URLs and the form of their ids. The vault, the stations and the commands all
// take these facts from here. The code that talks to a chip is in internal/chip.
//
// # Where a chip is added
//
//  1. Add an entry to All: the chip's name, its slots and their kinds, its URL check if it shows a
//     URL, and the form of its id. The vault's check of a profile, and profile add with its help,
//     follow from it.
//  2. Name it in the API's description of Profile.Chip in batch/profile.go. A test fails until you
//     do.
//
// Stations can now program it through --driver. To program it through --reader, write its commands
// as a package in internal/chip, and make its tags an encoder.Tag, as
// internal/station/encoder/ntag.go does. The reader in that package handles one chip, ReaderChip,
// so it must then choose by the profile, and so must simulation.go beside it and
// cmd/provisioner/flags_line.go.
package chipspec

import (
	"slices"

	"provisioner/batch"
	"provisioner/internal/ndef"
)

// Chip is what must be known of a chip to make a profile for it.
type Chip struct {
	// Name is the value of --chip and of [batch.Profile.Chip]. It is stored, so it never changes.
	Name string
	// Title is the maker's name for the chip, for messages.
	Title string
	// Slots are the chip's keys, in the order of a batch's columns.
	Slots []batch.Slot
	// URL is nil if the chip shows no URL when it is tapped.
	URL *URLForm
	ID  IDForm
}

// URLForm describes the URL templates that a chip can fill in.
type URLForm struct {
	// Check says why a template doesn't suit the chip. Its errors never quote the template.
	Check func(template string) error
	// Placeholders completes the sentence "Its URL has …" in a command's help.
	Placeholders string
	Example      string
}

// IDForm describes the ids that a chip's maker gives it. Package tagid holds receipts
// and imports to it.
type IDForm struct {
	Bytes  int
	Prefix []byte
}

// All lists the known chips.
var All = []Chip{NTAG424}

// NTAG424 is NXP's NTAG 424 DNA.
var NTAG424 = Chip{
	Name:  batch.ChipNTAG424,
	Title: "NTAG 424 DNA",
	// Key 0 changes all the others. Key 1 encrypts the UID, so a reader needs it
	// before it knows which tag it has.
	Slots: []batch.Slot{{Name: "k0", Private: true}, {Name: "k1", Shared: true}, {Name: "k2"}, {Name: "k3"}, {Name: "k4"}},
	URL: &URLForm{
		Check: func(template string) error {
			_, err := ndef.Parse(template)
			return err
		},
		Placeholders: "{picc} for the encrypted UID and counter, and {mac} for the MAC",
		Example:      ndef.Example,
	},
	ID: IDForm{Bytes: 7, Prefix: []byte{0x04}}, // NXP's manufacturer code
}

// Named returns the chip with a name.
func Named(name string) (_ Chip, known bool) {
	i := slices.IndexFunc(All, func(c Chip) bool { return c.Name == name })
	if i < 0 {
		return Chip{}, false
	}
	return All[i], true
}

// Names returns the names of the known chips.
func Names() (names []string) {
	for _, c := range All {
		names = append(names, c.Name)
	}
	return names
}

// Matches reports whether a profile is for this chip. Plain keys have the profile nil.
func (c Chip) Matches(p *batch.Profile) bool { return p != nil && p.Chip == c.Name }
