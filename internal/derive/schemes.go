package derive

import (
	"crypto/aes"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"

	prf "github.com/tink-crypto/tink-go/v2/prf/subtle"

	"provisioner/perm"
)

// Under returns the function from a UID to its key. The rule must take the UID: see [Rule.Takes].
func (r Rule) Under(master perm.Key) func(uid []byte) perm.Key {
	secret := master.RevealBytes()
	if r.Scheme == SDMBackend {
		return r.sdmBackend(secret[:])
	}
	mac, padded := cmacUnder(secret[:]), twoBlocksUnder(secret[:])
	return func(uid []byte) perm.Key {
		input, isCMAC := r.input(uid)
		if isCMAC {
			return mac(input)
		}
		return padded(input)
	}
}

func cmacUnder(secret []byte) func([]byte) perm.Key {
	mac, _ := prf.NewAESCMACPRF(secret) // both calls fail only for a wrong length
	return func(input []byte) perm.Key {
		sum, _ := mac.ComputePRF(input, aes.BlockSize)
		return perm.NewKey([16]byte(sum))
	}
}

// twoBlocksUnder is AN10922 for an input that fits one block. It pads that to two, where CMAC would not.
func twoBlocksUnder(secret []byte) func([]byte) perm.Key {
	block, _ := aes.NewCipher(secret) // fails only for a wrong length
	var subkey [aes.BlockSize]byte
	block.Encrypt(subkey[:], subkey[:])
	subkey = doubled(doubled(subkey)) // CMAC's K2
	return func(input []byte) perm.Key {
		var data [2 * aes.BlockSize]byte
		data[copy(data[:], input)] = 0x80
		last := data[aes.BlockSize:]
		subtle.XORBytes(last, last, subkey[:])
		first := data[:aes.BlockSize]
		block.Encrypt(first, first)
		subtle.XORBytes(last, last, first)
		block.Encrypt(last, last)
		return perm.NewKey([16]byte(last))
	}
}

// doubled is the step by which RFC 4493 makes a subkey.
func doubled(b [aes.BlockSize]byte) [aes.BlockSize]byte {
	carry := b[0] >> 7
	for i := range len(b) - 1 {
		b[i] = b[i]<<1 | b[i+1]>>7
	}
	b[len(b)-1] = b[len(b)-1]<<1 ^ 0x87&-carry
	return b
}

func hash(secret []byte, parts ...[]byte) []byte {
	h := hmac.New(sha256.New, secret)
	h.Write(slices.Concat(parts...))
	return h.Sum(nil)
}

func (r Rule) sdmBackend(master []byte) func(uid []byte) perm.Key {
	if r.Shared() {
		key := perm.NewKey([16]byte(hash(master, []byte("PICCDataKey"))))
		return func([]byte) perm.Key { return key }
	}
	mac, base := cmacUnder(hash(master, []byte("SlotMasterKey"), []byte{r.number})[:16]), hash(master, []byte("DivBaseKey"))
	return func(uid []byte) perm.Key { return mac(append([]byte{1}, hash(base, uid)[:16]...)) }
}

// ID tells one master from another, and gives nothing of it away. A check value would: it is
// the start of the secret from which CMAC makes its subkeys.
func ID(master perm.Key) string {
	secret := master.RevealBytes()
	return hex.EncodeToString(hash(secret[:], []byte("provisioner master id"))[:6])
}
