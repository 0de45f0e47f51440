package profile

import (
	"slices"

	"provisioner/batch"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
)

// Kind says where a slot's keys come from.
type Kind int

// The kinds.
const (
	// Drawn keys come from a pool.
	Drawn Kind = iota
	// Fixed is a shared key that was drawn with the profile.
	Fixed
	// Made keys are derived, or are passwords. They are made with their batch, and are in no lot.
	Made
)

// KindOf returns a slot's.
func KindOf(s batch.Slot) Kind {
	switch {
	case s.Derive != "" || s.Bits != 0:
		return Made
	case s.Shared:
		return Fixed
	}
	return Drawn
}

// SlotsOf counts the slots of a kind. Without a profile, a tag has one drawn key.
func SlotsOf(p batch.Profile, kind Kind) (n int) {
	for _, s := range layoutOf(p) {
		if KindOf(s) == kind {
			n++
		}
	}
	return n
}

func layoutOf(p batch.Profile) []batch.Slot {
	if len(p.Slots) == 0 {
		return batch.Manifest{}.Slots()
	}
	return p.Slots
}

// Derives reports whether a profile has a derived slot, and so keys only for named tags.
func Derives(p batch.Profile) bool {
	return slices.ContainsFunc(p.Slots, func(s batch.Slot) bool { return s.Derive != "" })
}

// HasPasswords reports whether a profile has a slot of 32 bits.
func HasPasswords(p batch.Profile) bool {
	return slices.ContainsFunc(p.Slots, func(s batch.Slot) bool { return s.Bits != 0 })
}

// AppendRow adds a key for each slot, given those of each kind in order. Where a kind has none, the slots stay zero.
func AppendRow(row []perm.Key, p batch.Profile, drawn, fixed, made []perm.Key) []perm.Key {
	left := [...][]perm.Key{Drawn: drawn, Fixed: fixed, Made: made}
	for _, s := range layoutOf(p) {
		var k perm.Key
		if keys := &left[KindOf(s)]; len(*keys) > 0 {
			k, *keys = (*keys)[0], (*keys)[1:]
		}
		row = append(row, k)
	}
	return row
}

// AppendKind adds the keys of one kind that a row has.
func AppendKind(keys []perm.Key, p batch.Profile, row []perm.Key, kind Kind) []perm.Key {
	for i, s := range layoutOf(p) {
		if KindOf(s) == kind {
			keys = append(keys, row[i])
		}
	}
	return keys
}

// SealMade returns an age file of the keys of that kind in some rows.
func SealMade(k *keyring.Keyring, p batch.Profile, rows []batch.Row) ([]byte, error) {
	var made []perm.Key
	for _, row := range rows {
		made = AppendKind(made, p, row.Keys, Made)
	}
	return k.SealLot(made)
}
