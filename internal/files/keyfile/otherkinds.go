package keyfile

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"provisioner/perm"
)

// otherKind describes, in the plural, values that are well formed and are not
// 128-bit keys. A file of them gets one message, and not one for each line.
type otherKind string

const (
	installCodes otherKind = "Zigbee install codes, which end in a CRC-16 and are hashed to give a link key"
	keyBlocks    otherKind = "TR-31 key blocks, which are under a transport key"
	base32Text   otherKind = "base32 values of another length than 16 bytes, or without their padding of ======"
)

// isBase32 goes by the usual lengths, and wants more letters beyond F than a slip puts into hex.
func isBase32(value string) bool {
	return base32Like.MatchString(value) && slices.Contains([]int{26, 32, 39, 52}, len(strings.TrimRight(value, "="))) &&
		len(strings.TrimRight(strings.Join(strings.FieldsFunc(value, isHex), ""), "=")) > 3
}

var base32Like = regexp.MustCompile(`^([A-Z2-7]+|[a-z2-7]+)=*$`)

// kindsByLength has the lengths, in bytes, that other keys commonly have. None is
// within a slip of 16.
var kindsByLength = map[int]otherKind{
	4:  "4-byte values, such as the pages of a tag dump or the passwords of NTAG21x",
	6:  "6-byte (48-bit) keys, as MIFARE Classic has",
	8:  "8-byte keys, as DES and iCLASS have",
	12: "12-byte values, such as EPCs",
	20: "20-byte secrets, as one-time-password tokens have",
	24: "24-byte values: keys for 3K3DES or AES-192, or keys that are wrapped under a transport key",
	32: "32-byte values: keys for AES-256, hashes, or keys that are encrypted under a transport key",
}

// otherKindOf returns the kind of a value that isn't a key, or "" if it is of none.
func otherKindOf(w perm.Width, value string) otherKind {
	digits := bare(value)
	b, err := hex.DecodeString(digits)
	if err != nil && len(value) > 24 {
		b, err = base64.StdEncoding.DecodeString(value)
	}
	switch {
	case isKeyBlock(value):
		return keyBlocks
	case w == perm.Bits128 && isBase32(value):
		return base32Text
	case err != nil || w != perm.Bits128:
		return ""
	case isInstallCode(b):
		return installCodes
	}
	return kindsByLength[len(b)]
}

// isInstallCode reports whether b is 6, 8, 12 or 16 bytes and then their
// CRC-16/X-25, low byte first.
func isInstallCode(b []byte) bool {
	n := len(b) - 2
	if !slices.Contains([]int{6, 8, 12, 16}, n) {
		return false
	}
	crc := uint16(0xFFFF)
	for _, c := range b[:n] {
		crc ^= uint16(c)
		for range 8 {
			crc = crc>>1 ^ crc&1*0x8408
		}
	}
	// Some vendors print the high byte first.
	return ^crc == binary.LittleEndian.Uint16(b[n:]) || n == 16 && ^crc == binary.BigEndian.Uint16(b[n:])
}

// keyBlockHeader matches the start of a TR-31 key block. The digits are its length.
var keyBlockHeader = regexp.MustCompile(`^[A-E](\d{4})[0-9A-Z]{11}`)

func isKeyBlock(value string) bool {
	m := keyBlockHeader.FindStringSubmatch(value)
	if m == nil {
		return false
	}
	length, _ := strconv.Atoi(m[1])
	return length == len(value) && length > 40
}
