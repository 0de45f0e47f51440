package keyfile

import (
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"provisioner/perm"
)

var (
	base64Key = regexp.MustCompile(`^[\w+/-]{21}[AQgw]==$`)
	base32Key = regexp.MustCompile(`^([A-Z2-7]{25}[AEIMQUY4]|[a-z2-7]{25}[aeimquy4])======$`)
	// cArray matches "uint8_t key[16] = { … };" and its parts.
	cArray = regexp.MustCompile(`^(?:[\w\s*\[\]:<>,]+=\s*)?[{\[]([^{}\[\]]*)[}\]]\s*[,;]?$`)
	// hexPairs matches 5B,23,…, as ST's LoRaWAN stack writes a key. If it matches
	// decimalPairs too, its base is unknown.
	hexPairs     = regexp.MustCompile(`^([[:xdigit:]]{2}, *){15}[[:xdigit:]]{2}$`)
	decimalPairs = regexp.MustCompile(`^([1-9]\d,? *)+$`)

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
		if m := uuid.FindStringSubmatch(value); m != nil {
			value = m[1]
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

// parseBytes reads base64, base32, or a list of 16 bytes as a program writes them.
func parseBytes(value string) ([]byte, bool) {
	if base64Key.MatchString(value) {
		b, err := base64.StdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/").Replace(value))
		return b, err == nil
	}
	if base32Key.MatchString(value) {
		b, err := base32.StdEncoding.DecodeString(strings.ToUpper(value))
		return b, err == nil
	}
	items, bracketed := listItems(value)
	if !bracketed && hexPairs.MatchString(value) && !decimalPairs.MatchString(value) {
		b, err := hex.DecodeString(strings.Join(items, ""))
		return b, err == nil
	}
	var b []byte
	for _, item := range items {
		digits, prefixed := cutHexPrefix(item)
		base := 16
		if !prefixed {
			// Bare digits are decimal only in brackets, and 012 is octal in C.
			if !bracketed || len(item) > 1 && item[0] == '0' {
				return nil, false
			}
			base = 10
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
	// At 128 bits this is 25 digits, so that the 24 of an EPC are not near a key.
	enough := 2*w.Symbols() - 1 - w.Symbols()/4 - w.Symbols()/8
	if len(value) < min(enough, 22) {
		return false
	}
	if _, ok := parseKey(w, value); ok || w == perm.Bits128 && base64Like.MatchString(value) {
		return true
	}
	// Look for a long run of digits that at most two other characters interrupt.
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
