package profile

import (
	"encoding/binary"
	"testing"
)

func TestWellKnownPasswordsAreNeverDrawn(t *testing.T) {
	for password, want := range map[uint32]bool{
		0: true, 1: true, 1234: true, 0xFFFFFFFF: true, 0x11111111: true, 0x88888888: true, 0x12341234: true, 0xABCD0000: true,
		0x01234567: true, 0x89ABCDEF: true, 0xFEDCBA98: true, 0x12345678: true, 0x87654321: true, 0x11223344: true, 0xDEADBEEF: true,
		0x9A89E47A: false, 0x12345679: false, 0x00010002: false,
	} {
		if isGuessable(password) != want {
			t.Errorf("%08X: want %v", password, want)
		}
	}
	// Three in 65,536 are guessable, so about 14 of these would be.
	var ones, zeros uint32
	for range 300_000 {
		b := DrawPassword().RevealBytes()
		password := binary.BigEndian.Uint32(b[:])
		if isGuessable(password) || [12]byte(b[4:]) != [12]byte{} {
			t.Fatalf("drew %X", b)
		}
		ones, zeros = ones|password, zeros|^password
	}
	if ones&zeros != 1<<32-1 {
		t.Errorf("only the bits %08X vary", ones&zeros)
	}
}
