package vetting

import (
	_ "embed"
	"encoding/binary"
	"iter"
	"slices"
	"strings"
	"sync"

	"provisioner/internal/files/rawkeys"
	"provisioner/internal/predict"
	"provisioner/perm"
)

var (
	//go:embed published.txt
	publishedList string
	//go:embed words.txt
	wordList string
)

// entries yields the lines of an embedded list that aren't comments.
func entries(list string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for line := range strings.Lines(list) {
			line = strings.TrimRight(line, "\r\n")
			if line != "" && line[0] != '#' && !yield(line) {
				return
			}
		}
	}
}

// published returns the keys that anyone can look up.
var published = sync.OnceValue(func() (keys []perm.Key) {
	for line := range entries(publishedList) {
		digits, _, _ := strings.Cut(line, " ")
		k, err := perm.ParseKey(perm.Bits128, digits)
		if err != nil {
			panic("vetting: published.txt: " + err.Error())
		}
		keys = append(keys, k)
	}
	return keys
})

// maxChangedBytes is how far a near copy of a known key can be from it.
const maxChangedBytes = 2

// knownSet finds near copies of keys. Each key is listed under both of its halves,
// since a copy that was changed in one place still has one of them.
type knownSet map[uint64][][16]byte

// known holds the published keys, with their bytes in any order that a tool may
// give and their 4-byte words in any order at all, and the digests of common words.
var known = sync.OnceValue(func() knownSet {
	set := make(knownSet, 1<<15)
	for _, k := range published() {
		for _, moved := range rawkeys.Orders(k) {
			set.add(moved.RevealBytes())
		}
		set.addWordOrders(k.RevealBytes(), 0)
	}
	for _, word := range slices.AppendSeq([]string{""}, entries(wordList)) {
		for _, k := range predict.Digests(word) {
			set.add(k.RevealBytes())
		}
	}
	return set
})

func halves(b [16]byte) [2]uint64 {
	return [2]uint64{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

func (s knownSet) add(b [16]byte) {
	for _, half := range halves(b) {
		if !slices.Contains(s[half], b) {
			s[half] = append(s[half], b)
		}
	}
}

// addWordOrders adds b with its words, from a byte on, in every order.
func (s knownSet) addWordOrders(b [16]byte, from int) {
	if from == len(b) {
		s.add(b)
	}
	for at := from; at < len(b); at += 4 {
		moved := b
		copy(moved[from:], b[at:at+4])
		copy(moved[at:], b[from:from+4])
		s.addWordOrders(moved, from+4)
	}
}

func (s knownSet) has(b [16]byte) bool {
	for _, half := range halves(b) {
		for _, listed := range s[half] {
			changed := 0
			for i := range b {
				changed += int(min(b[i]^listed[i], 1))
			}
			if changed <= maxChangedBytes {
				return true
			}
		}
	}
	return false
}

// blocklist holds a caller's own keys. It matches them in any byte order that a
// tool may give, as a vault's blocklists do.
type blocklist map[perm.Key]bool

// newBlocklist returns a list that is good for looking up the vetted keys. It takes
// the memory of the shorter of the two.
func newBlocklist(blocked, vetted []perm.Key) blocklist {
	set := make(blocklist, min(len(blocked), len(vetted)))
	keepAll := len(blocked) <= len(vetted)
	if !keepAll {
		for _, k := range vetted {
			set[anyOrder(k)] = false
		}
	}
	for _, k := range blocked {
		k = anyOrder(k)
		if _, wanted := set[k]; wanted || keepAll {
			set[k] = true
		}
	}
	return set
}

func (b blocklist) has(k perm.Key) bool { return len(b) > 0 && b[anyOrder(k)] }

func anyOrder(k perm.Key) perm.Key {
	if k.Width() != perm.Bits128 {
		return k
	}
	return rawkeys.Canonical(k)
}
