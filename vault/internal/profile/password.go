package profile

import (
	"encoding/binary"
	"slices"

	"provisioner/perm"
	"provisioner/vault/internal/keyring"
)

// wellKnown has passwords that people try first, besides those with a pattern.
var wellKnown = []uint32{0xDEADBEEF, 0xCAFEBABE, 0xDEADC0DE, 0xBAADF00D, 0xFEEDFACE, 0x11223344, 0x44332211, 0xAABBCCDD, 0xA0A1A2A3, 0x01020304, 0x12345678, 0x87654321}

// isGuessable reports whether a password is well known, repeats its first half, counts up or
// down by digits, or has a zero half, as a small number has.
func isGuessable(password uint32) bool {
	high, low := password>>16, password&0xFFFF
	step, counts := (password>>24-password>>28)&15, true
	for shift := 24; shift > 0; shift -= 4 {
		counts = counts && (password>>(shift-4)-password>>shift)&15 == step
	}
	return high == low || high == 0 || low == 0 || counts || slices.Contains(wellKnown, password)
}

// DrawPassword returns 32 random bits that are not guessable, as a key that ends in zeros.
func DrawPassword() perm.Key {
	for {
		var b [16]byte
		if copy(b[:], keyring.RandomBytes(4)); !isGuessable(binary.BigEndian.Uint32(b[:])) {
			return perm.NewKey(b)
		}
	}
}
