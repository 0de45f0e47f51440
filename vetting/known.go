package vetting

import (
	_ "embed"
	"slices"
	"strings"
	"sync"

	"provisioner/perm"
)

//go:embed published.txt
var publishedList string

// published holds the keys that anyone can look up.
var published = sync.OnceValue(func() keySet {
	var keys []perm.Key
	for line := range strings.Lines(publishedList) {
		digits, _, _ := strings.Cut(line, "#")
		if digits = strings.TrimSpace(digits); digits == "" {
			continue
		}
		k, err := perm.ParseKey(perm.Bits128, digits)
		if err != nil {
			panic("vetting: published.txt: " + err.Error())
		}
		keys = append(keys, k)
	}
	return newKeySet(keys)
})

type keySet map[perm.Key]bool

// newKeySet also adds each key as it comes out of a tool with another byte
// order: reversed whole, or within words of 2, 4 or 8 bytes. A list of n keys so
// rejects a random key with a chance of 5n / 2^128.
func newKeySet(keys []perm.Key) keySet {
	set := keySet{}
	for _, k := range keys {
		set[k] = true
		if k.Width() != perm.Bits128 {
			continue
		}
		for _, size := range []int{2, 4, 8, 16} {
			b := k.RevealBytes()
			for word := range slices.Chunk(b[:], size) {
				slices.Reverse(word)
			}
			set[perm.NewKey(b)] = true
		}
	}
	return set
}
