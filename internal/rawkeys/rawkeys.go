// Package rawkeys writes 128-bit keys end to end, 16 bytes each.
package rawkeys

import "provisioner/perm"

// Reveal returns the secret bytes of keys.
func Reveal(keys []perm.Key) []byte {
	raw := make([]byte, 0, 16*len(keys))
	for _, k := range keys {
		b := k.RevealBytes()
		raw = append(raw, b[:]...)
	}
	return raw
}

// Parse returns the keys in raw, and whether no bytes were left over.
func Parse(raw []byte) (keys []perm.Key, whole bool) {
	keys = make([]perm.Key, len(raw)/16)
	for i := range keys {
		keys[i] = perm.NewKey([16]byte(raw[16*i:]))
	}
	return keys, len(raw)%16 == 0
}
