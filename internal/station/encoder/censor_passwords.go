package encoder

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"provisioner/perm"
)

// rememberedPasswords is few, because 32 bits match by chance. With 16, in two byte orders at
// the 17 places of a 96-bit EPC, one honest label in eight million stops its driver.
const rememberedPasswords = 16

// givenPasswords recognises the 32-bit passwords that a driver was given last, whole and in
// either byte order. [givenKeys] can't: it would take their padding for half a key, and find
// that in any EPC with a run of zeros.
type givenPasswords []spelling

// spelling is one password in one byte order.
type spelling struct {
	hex string
	// numbers are as a program prints an integer: without leading zeros, and signed or not.
	numbers []string
	// letters may pass for words: the raw bytes, and base64.
	letters []string
}

func (g *givenPasswords) add(password perm.Key) {
	raw := password.RevealBytes()
	for _, n := range []uint32{binary.BigEndian.Uint32(raw[:]), binary.LittleEndian.Uint32(raw[:])} {
		b := binary.BigEndian.AppendUint32(nil, n)
		*g = append((*g)[max(len(*g)-2*rememberedPasswords+1, 0):], spelling{
			hex:     fmt.Sprintf("%08X", n),
			numbers: []string{fmt.Sprintf("%X", n), strconv.FormatUint(uint64(n), 10), strconv.FormatUint(uint64(-n), 10)},
			letters: []string{string(b), base64.RawStdEncoding.EncodeToString(b), base64.RawURLEncoding.EncodeToString(b)},
		})
	}
}

func (g *givenPasswords) foundIn(text string) bool {
	if len(*g) == 0 {
		return false
	}
	numbers := hexNumber.FindAllString(strings.ToUpper(withoutPrefixes.Replace(text)), -1)
	digits := strings.Join(numbers, "")
	return g.blankLetters(text) != text || slices.ContainsFunc(*g, func(s spelling) bool {
		return strings.Contains(digits, s.hex) || slices.ContainsFunc(s.numbers, func(n string) bool { return slices.Contains(numbers, n) })
	})
}

// blankLetters blanks the spellings that are short enough to look like a word.
func (g *givenPasswords) blankLetters(text string) string {
	for _, s := range *g {
		for _, letters := range s.letters {
			text = strings.ReplaceAll(text, letters, blank)
		}
	}
	return text
}
