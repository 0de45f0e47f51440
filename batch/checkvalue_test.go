package batch

import (
	"crypto/aes"
	"testing"
)

func TestCheckValuesAgreeWithTheStandardLibrary(t *testing.T) {
	var key, want [16]byte
	for range 10_000 {
		cipher, _ := aes.NewCipher(key[:])
		cipher.Encrypt(want[:], make([]byte, 16))
		if got := encryptZeros(key); got != want {
			t.Fatalf("under %x: got %x, want %x", key, got, want)
		}
		key = want
	}
}
