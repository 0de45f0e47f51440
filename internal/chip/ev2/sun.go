package ev2

import (
	"fmt"
	"slices"

	"provisioner/perm"
)

// UID is a chip's serial number.
type UID [7]byte

// String returns the UID in upper-case hex, which is the tag's id in receipts.
func (u UID) String() string { return fmt.Sprintf("%X", u[:]) }

// Tap is what a SUN message (secure unique NFC) says: which tag was read, and
// for the how-manyth time.
type Tap struct {
	UID     UID
	Counter int // 24 bits
}

// bothMirrored starts the plain PICC data. It says that a UID of 7 bytes and the
// counter follow.
const bothMirrored = 0xC7

// onlyUID says that the tag was set up to leave the counter out.
const onlyUID = 0x87

func (t Tap) bytes() []byte {
	return append(t.UID[:], byte(t.Counter), byte(t.Counter>>8), byte(t.Counter>>16))
}

// Seal returns the tap as PICC data, the encrypted part of a SUN message. The
// filler must be random.
func (t Tap) Seal(key perm.Key, filler [5]byte) [16]byte {
	return [16]byte(Encrypt(key, slices.Concat([]byte{bothMirrored}, t.bytes(), filler[:])))
}

// OpenTap decrypts PICC data. That proves nothing, because one wrong key in 128
// also gives a true second result: check [Tap.MAC].
func OpenTap(key perm.Key, picc [16]byte) (Tap, bool) {
	plain := Decrypt(key, picc[:])
	if plain[0] == onlyUID {
		return Tap{UID: UID(plain[1:8])}, true // its MAC is made as for the counter 0
	}
	return Tap{UID(plain[1:8]), int(plain[8]) | int(plain[9])<<8 | int(plain[10])<<16}, plain[0] == bothMirrored
}

// MAC returns the MAC of a SUN message. text is the part of the tag's file that
// its settings put under the MAC, and is usually empty.
func (t Tap) MAC(key perm.Key, text []byte) []byte {
	return shortMAC(derive(key, [2]byte{0x3C, 0xC3}, t.bytes()), text)
}
