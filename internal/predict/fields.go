package predict

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// hexDigits returns a field without its separators, in lower case, if it is a
// number in hex.
func hexDigits(field string) (digits []byte) {
	field = strings.TrimPrefix(strings.TrimPrefix(field, "0x"), "0X")
	for i := range len(field) {
		switch c := field[i]; {
		case '0' <= c && c <= '9', 'a' <= c|0x20 && c|0x20 <= 'f':
			digits = append(digits, c|0x20)
		case !strings.ContainsRune(":-. {}", rune(c)):
			return nil
		}
	}
	return digits
}

// hexBytes returns the bytes that a field spells in hex, or nil.
func hexBytes(field string) []byte {
	digits := hexDigits(field)
	if len(digits)%2 == 1 {
		digits = slices.Insert(digits, 0, '0')
	}
	raw, _ := hex.AppendDecode(nil, digits) // they are all digits
	return raw
}

// serialNumber returns the decimal digits at the end of a field, such as SN100042.
func serialNumber(field string) (digits string, n uint64, ok bool) {
	digits = field[len(strings.TrimRight(field, "0123456789")):]
	if digits == "" {
		return "", 0, false
	}
	n, err := strconv.ParseUint(digits, 10, 64)
	return digits, n, err == nil
}

func reversed(b []byte) []byte {
	b = slices.Clone(b)
	slices.Reverse(b)
	return b
}

// messages is a list of different byte strings.
type messages [][]byte

func (m *messages) add(some ...[]byte) {
	for _, message := range some {
		if len(message) > 0 && !slices.ContainsFunc(*m, func(had []byte) bool { return bytes.Equal(had, message) }) {
			*m = append(*m, message)
		}
	}
}

// plainForms returns the ways in which a script hands a row's fields to a cipher:
// each as text, as the bytes that it spells and as a number, and joined, with or without
// those that are not hex.
func plainForms(fields []string) (m messages) {
	var joined, withText []byte
	for _, field := range fields {
		raw := hexBytes(field)
		joined = append(joined, raw...)
		if withText = append(withText, raw...); raw == nil && joined != nil {
			withText = append(withText, field...)
		}
		m.add([]byte(field), raw, reversed(raw), slices.Clip(joined), slices.Clip(withText))
		if _, n, ok := serialNumber(field); ok {
			wide := block{lo: n}.bytes()
			m.add(wide[12:], wide[8:], reversed(wide[12:]), reversed(wide[8:]))
		}
	}
	return m
}

// The name spaces for DNS names and URLs, with which UUIDs of versions 3 and 5 are made.
var uuidSpaces = [][]byte{hexBytes("6ba7b810-9dad-11d1-80b4-00c04fd430c8"), hexBytes("6ba7b811-9dad-11d1-80b4-00c04fd430c8")}

// allForms adds the spellings that a script hands to a hash, and pairs of fields.
func allForms(fields []string) messages {
	m := plainForms(fields)
	for i, field := range fields {
		text, digits := []byte(field), hexDigits(field)
		m.add(bytes.ToLower(text), bytes.ToUpper(text), digits, bytes.ToUpper(digits), []byte(field+"\n"))
		m.add(slices.Concat(uuidSpaces[0], text), slices.Concat(uuidSpaces[1], text))
		if raw := hexBytes(field); raw != nil {
			for _, separator := range []string{":", "-", " "} {
				spaced := strings.ReplaceAll(fmt.Sprintf("% x", raw), " ", separator)
				m.add([]byte(spaced), []byte(strings.ToUpper(spaced)))
			}
		}
		var utf16 []byte // as .NET's Encoding.Unicode writes ASCII
		for _, c := range text {
			utf16 = append(utf16, c, 0)
		}
		m.add(utf16)
		if digits, n, ok := serialNumber(field); ok {
			m.add([]byte(digits), strconv.AppendUint(nil, n, 10))
		}
		for j, other := range fields {
			if i != j && max(i, j) < 3 {
				m.add([]byte(field+other), []byte(field+"-"+other), []byte(field+":"+other))
			}
		}
	}
	return m
}
