package keyfile

import (
	"fmt"
	"slices"
	"strings"

	"provisioner/internal/safetext"
	"provisioner/perm"
)

func digitsOf(w perm.Width) string {
	bases := map[perm.Width]string{perm.Bits128: "hex", perm.Bits48: "octal", perm.Bits16: "base-4"}
	return fmt.Sprintf("%d %s digits", 2*w.Symbols(), bases[w])
}

// isNarrowKey reports whether digits could be one of the paper's keys of 48 or 16 bits.
func isNarrowKey(digits string) bool {
	return (len(digits) == 16 || len(digits) == 8) && strings.Trim(digits, "01234567") == ""
}

const asText = "format the column as text, and take the keys from their source again"

// diagnose gives the likely reason why a value is not a key, and the remedy.
func diagnose(w perm.Width, value string) string {
	digits := []rune(bare(value))
	want, wrong := 2*w.Symbols(), slices.IndexFunc(digits, func(r rune) bool { return !isHex(r) })
	items, bracketed := listItems(value)
	isKey := func(field string) bool {
		_, ok := parseKey(w, field)
		return ok
	}
	switch {
	case value == "":
		return "the key is missing: fill it in, or delete the row"
	case strings.Contains(value, "\x1b["):
		return "the line has a terminal's colour codes in it: save the output again without colours"
	case slices.ContainsFunc(strings.Fields(value), isKey):
		return "there is other text beside the key, after only a space: put commas or tabs between the fields, or a # before a remark"
	case spreadsheetError.MatchString(value):
		return "the key is a spreadsheet's error value: repair the formula, and save the file again"
	case scientific.MatchString(value):
		return "a spreadsheet turned the key into a number in scientific notation, and its digits are lost: " + asText
	case isBase32(value):
		return "the value looks like base32, but not that of 16 bytes, which has 26 characters and then ======: check the key's source"
	case bracketed && len(items) == 16:
		return "an item of the array is no byte, or has a leading zero, which makes it octal in C: write each as 0x00 to 0xFF"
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
	text := fmt.Sprintf("the value has %s, and a key has %s: ", safetext.Plural(len(digits), "digit"), digitsOf(w))
	switch {
	case len(digits) == 32 || isNarrowKey(string(digits)):
		return text + "if it is a key of another width, give --bits"
	case len(digits) < want && strings.Trim(string(digits), "0123456789") == "":
		return text + "a spreadsheet may have dropped its leading zeros: " + asText
	}
	return text + "it was cut, mistyped or is another kind of value: check it against the key's source"
}
