package batch

import (
	"crypto/aes"
	"strconv"

	"provisioner/perm"
)

// Entry is one key of a batch without a profile, with the id by which receipts name it.
type Entry struct {
	ID  string
	Key perm.Key
}

// KeyID returns the id of the n-th row of a batch, counted from 1.
func KeyID(batchID string, n int) string { return batchID + "-" + strconv.Itoa(n) }

// CheckValue returns the key's KCV: the first three bytes of a zero block
// encrypted with AES-128.
func (e Entry) CheckValue() [3]byte {
	block := encryptZeros(e.Key.RevealBytes())
	return [3]byte(block[:3])
}

func plainEncryptZeros(key [16]byte) (block [16]byte) {
	cipher, _ := aes.NewCipher(key[:]) // fails only for a wrong length
	cipher.Encrypt(block[:], block[:])
	return block
}

// RevealCSV returns the secret content of the age file of a batch without a profile.
func RevealCSV(entries []Entry) []byte {
	rows := make([]Row, len(entries))
	for i, e := range entries {
		rows[i] = Row{ID: e.ID, Keys: []perm.Key{e.Key}}
	}
	return Manifest{}.RevealCSV(rows)
}
