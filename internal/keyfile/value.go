package keyfile

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"provisioner/internal/names"
	"provisioner/perm"
)

var (
	base64Key = regexp.MustCompile(`^[\w+/-]{21}[AQgw]==$`)
	// cArray matches "uint8_t key[16] = { … };" and its parts.
	cArray           = regexp.MustCompile(`^(?:[\w\s*\[\]:<>,]+=\s*)?[{\[]([^{}\[\]]*)[}\]]\s*[,;]?$`)
	scientific       = regexp.MustCompile(`^\d+([.,]\d+)?[eE]\+\d+$|^\d[.,]\d+[eE]\d+$`)
	spreadsheetError = regexp.MustCompile(`^#(N/A|NAME\?|(VALUE|REF|NUM|NULL|DIV/0)!)$`)
)

func isSeparator(r rune) bool { return r == ':' || r == '-' || unicode.IsSpace(r) }

func isHex(r rune) bool { return r < unicode.MaxASCII && unicode.Is(unicode.ASCII_Hex_Digit, r) }

func cutHexPrefix(s string) (string, bool) {
	if len(s) > 2 && s[0] == '0' && s[1]|0x20 == 'x' {
		return s[2:], true
	}
	return s, false
}

// parseKey reads a cleaned value that is a key and nothing else.
func parseKey(w perm.Width, value string) (perm.Key, bool) {
	if len(value) < 2*w.Symbols() && len(value) != 24 || len(value) > 400 {
		return perm.Key{}, false
	}
	if k, err := perm.ParseKey(w, value); err == nil {
		return k, true
	}
	if w == perm.Bits128 {
		if b, ok := parseBytes(value); ok {
			return perm.NewKey([16]byte(b)), true
		}
		value, _ = cutHexPrefix(strings.ReplaceAll(value, `\x`, " "))
	}
	// Groups are whole bytes, or all single symbols. Any other grouping means
	// that a digit was lost in one place and gained in another.
	groups := strings.FieldsFunc(value, isSeparator)
	if len(groups) != 2*w.Symbols() && slices.ContainsFunc(groups, func(g string) bool { return len(g)%2 != 0 }) {
		return perm.Key{}, false
	}
	k, err := perm.ParseKey(w, strings.Join(groups, ""))
	return k, err == nil && !strings.HasPrefix(value, "-")
}

// parseBytes reads base64, or a list of 16 bytes as a program writes them.
func parseBytes(value string) ([]byte, bool) {
	if base64Key.MatchString(value) {
		b, err := base64.StdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/").Replace(value))
		return b, err == nil
	}
	items, bracketed := listItems(value)
	var b []byte
	for _, item := range items {
		digits, hex := cutHexPrefix(item)
		base := 16
		if !hex {
			// Bare digits are decimal only in brackets, and 012 is octal in C.
			if base = 10; !bracketed || len(item) > 1 && item[0] == '0' {
				return nil, false
			}
		}
		n, err := strconv.ParseUint(digits, base, 8)
		if err != nil {
			return nil, false
		}
		b = append(b, byte(n))
	}
	return b, len(b) == 16
}

func listItems(value string) (items []string, bracketed bool) {
	if m := cArray.FindStringSubmatch(value); m != nil {
		value, bracketed = m[1], true
	}
	return strings.FieldsFunc(value, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }), bracketed
}

// bare returns a value without the separators and prefixes that keys come with.
func bare(value string) string {
	return strings.Join(strings.FieldsFunc(prefixes.Replace(value), isSeparator), "")
}

var prefixes = strings.NewReplacer("0x", "", "0X", "", `\x`, "", ",", "")

// nearKey reports whether a value is a key, holds one, or was one before it was
// damaged.
func nearKey(w perm.Width, value string) bool {
	if len(value) >= 5 && value[0] <= '9' && strings.ContainsAny(value, "eE") && scientific.MatchString(value) {
		exponent, _ := strconv.Atoi(strings.TrimLeft(value[strings.IndexAny(value, "eE")+1:], "+"))
		return exponent >= w.Symbols()*3/2
	}
	// More than the 24 digits of an EPC, at 128 bits.
	enough := 2*w.Symbols() - 1 - w.Symbols()/4 - w.Symbols()/8
	if len(value) < min(enough, 22) {
		return false
	}
	if _, ok := parseKey(w, value); ok || w == perm.Bits128 && base64Like.MatchString(value) {
		return true
	}
	// Look for a row of digits with at most two strangers in it.
	runes := []rune(bare(value))
	from, strangers := 0, 0
	stranger := func(r rune) bool {
		return !isHex(r) && !strings.ContainsRune("OoIl", r) || w != perm.Bits128 && (r < '0' || r > '9') && r != 'O'
	}
	for i, r := range runes {
		if stranger(r) {
			strangers++
		}
		for ; strangers > w.Symbols()/8; from++ {
			if stranger(runes[from]) {
				strangers--
			}
		}
		if i+1-from-strangers >= enough && !timestamp.MatchString(value) {
			return true
		}
	}
	return false
}

var (
	base64Like = regexp.MustCompile(`[\w+/-]{20,}=`)
	timestamp  = regexp.MustCompile(`\b(19|20)\d\d-\d\d-\d\d`)
)

func digitsOf(w perm.Width) string {
	return fmt.Sprintf("%d %s digits", 2*w.Symbols(), map[perm.Width]string{perm.Bits128: "hex", perm.Bits48: "octal", perm.Bits16: "base-4"}[w])
}

const asText = "format the column as text, and take the keys from their source again"

// diagnose gives the likely reason why a value is not a key, and the remedy.
func diagnose(w perm.Width, value string) string {
	digits := []rune(bare(value))
	want, wrong := 2*w.Symbols(), slices.IndexFunc(digits, func(r rune) bool { return !isHex(r) })
	items, bracketed := listItems(value)
	switch {
	case value == "":
		return "the key is missing: fill it in, or delete the row"
	case spreadsheetError.MatchString(value):
		return "the key is a spreadsheet's error value: repair the formula, and save the file again"
	case scientific.MatchString(value):
		return "a spreadsheet turned the key into a number in scientific notation, and its digits are lost: " + asText
	case bracketed:
		return fmt.Sprintf("the array has %d items, and a key is 16 bytes written as 0x00 to 0xFF: correct it", len(items))
	case wrong >= 0 && len(digits) == want && strings.ContainsRune("OoОоIl", digits[wrong]):
		return fmt.Sprintf("digit %d is a letter O, I or l, probably for a zero or a one: check it against the key's source", wrong+1)
	case wrong >= 0 && base64Like.MatchString(value+"=") && (strings.HasSuffix(value, "=") || len(value) == 22):
		return "the value looks like base64, but not that of 16 bytes, which has 24 characters and ends in ==: check the key's source"
	case wrong >= 0 && len(digits) == want:
		return fmt.Sprintf("character %d is not a hex digit: check it against the key's source", wrong+1)
	case wrong >= 0 && nearKey(w, value):
		return "there is other text in or beside the key: put that in a column of its own or after a #, and check the key"
	case wrong >= 0:
		return fmt.Sprintf("this is not a key, which has %s: correct or delete it, or start the line with # if it is a remark", digitsOf(w))
	case len(digits) == want && w != perm.Bits128:
		return fmt.Sprintf("a digit is too large for a key of %s: check --bits", digitsOf(w))
	case len(digits) == want:
		return "the digits are not grouped in whole bytes, or are words of unknown byte order: write the key as 32 hex digits"
	}
	text := fmt.Sprintf("the value has %d digits, and a key has %s: ", len(digits), digitsOf(w))
	switch {
	case len(digits) == 32 || (len(digits) == 16 || len(digits) == 8) && strings.Trim(string(digits), "01234567") == "":
		return text + "if it is a key of another width, give --bits"
	case len(digits) < want && strings.Trim(string(digits), "0123456789") == "":
		return text + "a spreadsheet may have dropped its leading zeros: " + asText
	}
	return text + "it was cut, mistyped or is another kind of value: check it against the key's source"
}

// safeLabel returns a label that gives away no key: neither one of its own, nor
// a part of k, which some suppliers derive from the id.
func safeLabel(label string, k perm.Key) string {
	const longest, telling = 100, 8
	if len(label) < telling {
		return label
	}
	digits, raw := strings.ToUpper(label), k.RevealBytes()
	if strings.ContainsAny(label, "xX:- ") {
		digits = strings.ToUpper(bare(label))
	}
	if len(digits) >= telling && strings.Contains(k.Reveal(), digits) || strings.Contains(string(raw[:]), label) ||
		nearKey(perm.Bits128, label) || len(digits) != 24 && names.HoldsSecret(label) {
		return "[redacted]"
	}
	if len(label) > longest {
		return strings.ToValidUTF8(label[:longest], "") + "…"
	}
	return label
}
