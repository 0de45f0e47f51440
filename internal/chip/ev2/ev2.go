// Package ev2 is the cryptography that an NTAG 424 DNA and its host share: NXP's
// EV2 secure messaging in AES mode, and the SUN message that the tag gives a phone.
// It follows the data sheet NT4H2421Gx, rev. 3.0, and sends nothing itself.
package ev2

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"slices"

	prf "github.com/tink-crypto/tink-go/v2/prf/subtle"

	"provisioner/perm"
)

// MACSize is the length of every MAC that the chip sends or checks.
const MACSize = 8

// FactoryKey returns the key that all five slots of a new tag hold.
func FactoryKey() perm.Key { return perm.NewKey([16]byte{}) }

func blockCipher(key perm.Key) cipher.Block {
	secret := key.RevealBytes()
	block, _ := aes.NewCipher(secret[:]) // fails only for a wrong length
	return block
}

// Encrypt encrypts whole blocks in CBC mode from a zero IV, as authentication does.
func Encrypt(key perm.Key, plain []byte) []byte { return encrypt(key, [16]byte{}, plain) }

// Decrypt undoes [Encrypt].
func Decrypt(key perm.Key, sealed []byte) []byte { return decrypt(key, [16]byte{}, sealed) }

func encrypt(key perm.Key, iv [16]byte, plain []byte) []byte {
	sealed := make([]byte, len(plain))
	cipher.NewCBCEncrypter(blockCipher(key), iv[:]).CryptBlocks(sealed, plain)
	return sealed
}

func decrypt(key perm.Key, iv [16]byte, sealed []byte) []byte {
	plain := make([]byte, len(sealed))
	cipher.NewCBCDecrypter(blockCipher(key), iv[:]).CryptBlocks(plain, sealed)
	return plain
}

// Rotate moves a challenge's first byte to its end. Each side proves that it
// could decrypt the other's challenge by sending it back so.
func Rotate(challenge []byte) []byte { return slices.Concat(challenge[1:], challenge[:1]) }

func fullMAC(key perm.Key, parts ...[]byte) [16]byte {
	secret := key.RevealBytes()
	// Both calls fail only for a wrong length.
	cmac, _ := prf.NewAESCMACPRF(secret[:])
	sum, _ := cmac.ComputePRF(slices.Concat(parts...), aes.BlockSize)
	return [16]byte(sum)
}

// shortMAC is every second byte of the CMAC, which is how the chip truncates it.
func shortMAC(key perm.Key, parts ...[]byte) []byte {
	full, short := fullMAC(key, parts...), make([]byte, MACSize)
	for i := range short {
		short[i] = full[2*i+1]
	}
	return short
}

// derive returns a session key. The label says what the key is for.
func derive(key perm.Key, label [2]byte, context ...[]byte) perm.Key {
	const counterAndLength = "\x00\x01\x00\x80" // block 1, of 128 bits
	return perm.NewKey(fullMAC(key, label[:], []byte(counterAndLength), slices.Concat(context...)))
}

// pad appends 0x80 and then zeros up to a whole block, so a full block gains another.
func pad(data []byte) []byte {
	return slices.Concat(data, []byte{0x80}, make([]byte, aes.BlockSize-1-len(data)%aes.BlockSize))
}

func unpad(padded []byte) (data []byte, ok bool) {
	data, ok = bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{0x80})
	return data, ok && len(padded)-len(data) <= aes.BlockSize
}
