package encoder

import (
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"hash/maphash"
	"iter"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/files/rawkeys"
	"provisioner/perm"
)

const (
	// pieceSize is half a key: more than a UID, and too much to match by chance.
	pieceSize = 8
	// maxPieces is in one generation, and lasts for over a thousand keys.
	maxPieces = 1 << 18
)

// givenKeys recognises any half of the keys that a driver was given lately, in any
// byte order. It holds only hashes.
type givenKeys struct {
	seed         maphash.Seed
	newer, older map[uint64]struct{}
}

func (g *givenKeys) empty() bool { return g.newer == nil }

func (g *givenKeys) add(keys []perm.Key) {
	if g.empty() {
		g.seed = maphash.MakeSeed()
	}
	if g.empty() || len(g.newer) > maxPieces {
		g.older, g.newer = g.newer, map[uint64]struct{}{}
	}
	for _, key := range keys {
		for _, order := range rawkeys.Orders(key) {
			raw := order.RevealBytes()
			for piece := range g.pieces(raw[:]) {
				g.newer[piece] = struct{}{}
			}
		}
	}
}

func (g *givenKeys) pieces(data []byte) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for len(data) >= pieceSize && yield(maphash.Bytes(g.seed, data[:pieceSize])) {
			data = data[1:]
		}
	}
}

func (g *givenKeys) foundIn(text string) bool {
	if g.empty() {
		return false
	}
	for _, data := range readings(text) {
		for piece := range g.pieces(data) {
			_, newer := g.newer[piece]
			if _, older := g.older[piece]; newer || older {
				return true
			}
		}
	}
	return false
}

var (
	hexNumber     = regexp.MustCompile(`[[:xdigit:]]+`)
	decimalNumber = regexp.MustCompile(`-?\d+`)
	base64Run     = regexp.MustCompile(`[\w+/-]{11,}`)
	base32Run     = regexp.MustCompile(`[A-Z2-7]{13,}`)

	withoutPrefixes = strings.NewReplacer("0x", " ", "0X", " ")
	standardBase64  = strings.NewReplacer("-", "+", "_", "/")
)

// readings returns the bytes that a text could stand for: itself, and its digits in
// each base, whatever is between them and wherever the first byte starts.
func readings(text string) [][]byte {
	hexNumbers := hexNumber.FindAllString(withoutPrefixes.Replace(text), -1)
	decimals := decimalNumber.FindAllString(text, -1)
	unsigned := decimalNumber.FindAllString(strings.ReplaceAll(text, "-", " "), -1)
	all := slices.Concat([][]byte{[]byte(text), unquoted(text, false), unquoted(text, true)}, asWords(hexNumbers, 16), asWords(decimals, 10), asWords(unsigned, 10))
	// A decoder returns what it has read before an error.
	add := func(digits string, group int, decode func(string) ([]byte, error)) {
		for skip := range min(group, len(digits)) {
			data, _ := decode(digits[skip:] + strings.Repeat("A", group))
			all = append(all, data)
		}
	}
	add(strings.Join(hexNumbers, ""), 2, hex.DecodeString)
	for _, run := range base64Run.FindAllString(text, -1) {
		add(standardBase64.Replace(run), 4, base64.RawStdEncoding.DecodeString)
	}
	for _, run := range base32Run.FindAllString(strings.ToUpper(text), -1) {
		add(run, 8, base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString)
	}
	return all
}

// asWords reads numbers as a list of bytes, and as lists of wider words up to a
// whole key. A negative number is in two's complement.
func asWords(numbers []string, base int) (lists [][]byte) {
	const longest = 48 // digits; more are no word
	for size := 1; size <= 16; size *= 2 {
		var list []byte
		modulus := new(big.Int).Lsh(big.NewInt(1), uint(8*size))
		for _, number := range numbers {
			if n, ok := new(big.Int).SetString(number[:min(len(number), longest)], base); ok {
				list = append(list, n.Mod(n, modulus).FillBytes(make([]byte, size))...)
			}
		}
		lists = append(lists, list)
	}
	return lists
}

// unquoted undoes the escapes of a string literal, and encodes each character in
// UTF-8 or as one byte.
func unquoted(text string, inUTF8 bool) (data []byte) {
	for text != "" {
		r, multibyte, rest, err := strconv.UnquoteChar(text, '"')
		switch {
		case err != nil:
			data, rest = append(data, text[0]), text[1:]
		case multibyte && inUTF8:
			data = append(data, string(r)...)
		default:
			data = append(data, byte(r))
		}
		text = rest
	}
	return data
}
