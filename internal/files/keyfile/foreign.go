package keyfile

import (
	"bytes"
	"compress/flate"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"io"
	"regexp"
	"slices"

	"provisioner/internal/files/spreadsheet"
)

// Any bytes pass for raw keys, and encrypted or compressed ones pass vetting too.
// So a container must be recognised before a file is read. No test here looks at
// fewer than 24 bits, so that a file of random keys is hardly ever turned away.

const (
	unpack  = ": unpack it"
	decrypt = ": decrypt it into a pipe"
	askCSV  = ": ask for the keys as CSV or PSKC"

	openPGP = "encrypted with OpenPGP" + decrypt
)

// foreign lists the marks of files that are not read, and where they stand.
var foreign = []struct {
	offset     int
	mark, what string
}{
	{0, "\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook: save it as xlsx without a password, or as CSV"},
	{0, "\x1f\x8b\x08", "compressed with gzip" + unpack},
	{0, "\x1f\x9d\x90", "compressed with compress" + unpack},
	{0, "\x28\xb5\x2f\xfd", "compressed with zstd" + unpack},
	{0, "\xfd7zXZ", "compressed with xz" + unpack},
	{0, "\x5d\x00\x00\x80\x00", "compressed with lzma" + unpack},
	{0, "\x04\x22\x4d\x18", "compressed with lz4" + unpack},
	{0, "LZIP\x01", "compressed with lzip" + unpack},
	{4, "1AY&SY", "compressed with bzip2" + unpack},
	{0, "BZh9", "compressed with bzip2" + unpack},
	{0, "7z\xbc\xaf", "a 7-Zip archive" + unpack},
	{0, "Rar!", "a RAR archive" + unpack},
	{0, "MSCF\x00", "a cabinet archive" + unpack},
	{0, "PK\x07\x08", "a part of a zip archive" + unpack},
	{0, "PK\x05\x06", "an empty zip archive: get another copy"},
	{30, "mimetypeapplication/vnd.oasis", "an OpenDocument file: save it as xlsx or CSV"},
	{257, "ustar", "a tar archive" + unpack},
	{0, "%PDF-", "a PDF document: ask for the keys as CSV"},
	{0, "{\\rtf", "an RTF document: ask for the keys as CSV"},
	{0, "\x89PNG", "a picture: ask for the keys as CSV"},
	{0, "\xff\xd8\xff", "a picture: ask for the keys as CSV"},
	{0, "GIF8", "a picture: ask for the keys as CSV"},
	{0, "II*\x00", "a picture: ask for the keys as CSV"},
	{0, "\x7fELF", "a program" + askCSV},
	{0, "SQLite format 3", "an SQLite database: export the keys as CSV"},
	{0, "PAR1\x15", "a Parquet table: export the keys as CSV"},
	{0, "\x93NUMPY", "a NumPy array: export the keys as CSV"},
	{0, "Salted__", "encrypted with OpenSSL" + decrypt},
	{0, "U2FsdGVkX1", "encrypted with OpenSSL" + decrypt},
	{0, "AES\x02\x00", "encrypted with AES Crypt" + decrypt},
	{0, "AES\x03\x00", "encrypted with AES Crypt" + decrypt},
	{0, "scrypt\x00", "encrypted with scrypt" + decrypt},
	{0, "VimCrypt~", "encrypted with Vim" + decrypt},
	{0, "\x00GITCRYPT", "encrypted with git-crypt" + decrypt},
	{0, "RCLONE\x00\x00", "encrypted with rclone" + decrypt},
	{0, "$ANSIBLE_VAULT;", "encrypted with Ansible Vault" + decrypt},
	{0, "gAAAAA", "encrypted with Fernet" + decrypt},
	{0, "\x01\x00\x00\x00\xd0\x8c\x9d\xdf", "encrypted with Windows' DPAPI" + decrypt},
	{0, "LUKS\xba\xbe", "an encrypted LUKS volume: open it, and give the key file that is in it"},
	{3, "-FVE-FS-", "an encrypted BitLocker volume: open it, and give the key file that is in it"},
	{0, "\x03\xd9\xa2\x9a", "an encrypted KeePass database: export the keys as CSV"},
	{0, "PWS3", "an encrypted Password Safe database: export the keys as CSV"},
	{0, "\xfe\xed\xfe\xed", "an encrypted Java key store" + askCSV},
	{0, "\xce\xce\xce\xce\x00\x00\x00", "an encrypted Java key store" + askCSV},
}

// armoured lists the marks of such files that are text.
var armoured = []struct {
	mark *regexp.Regexp
	what string
}{
	{regexp.MustCompile(`(?m)^\W*-----BEGIN PGP SIGNED`), "signed with OpenPGP: verify it, and pipe in the text that was signed"},
	{regexp.MustCompile(`(?m)^\W*-----BEGIN PGP`), openPGP},
	{regexp.MustCompile(`(?m)^\W*-----BEGIN (PKCS7|CMS)|application/(x-)?pkcs7-mime`), "a PKCS#7 message, which is encrypted or signed" + decrypt},
	{regexp.MustCompile(`^\W*-----BEGIN [A-Z0-9 ]+-----`), "PEM, which holds a certificate, a key pair or encrypted data" + askCSV},
	{regexp.MustCompile(`ENC\[AES256_GCM,data:`), "encrypted with SOPS" + decrypt},
	{regexp.MustCompile(`^eyJ[\w-]+(\.[\w-]*){4}\s*$`), "encrypted as a JWE" + decrypt},
	{regexp.MustCompile(`^(:[[:xdigit:]]{6}0[0-5][[:xdigit:]]{2,}\r?\n){2}`), "Intel HEX, which holds a chip's memory" + askCSV},
	{regexp.MustCompile(`(?im)^INSERT INTO \S+.*\bVALUES\b`), "an SQL dump: export the keys as CSV"},
}

// refuseForeign returns an error if a file with this start is of a kind that is not read.
func refuseForeign(in *content) error {
	if what := foreignKind(in); what != "" {
		return errors.New("the file is " + what)
	}
	return nil
}

func foreignKind(in *content) string {
	for _, kind := range foreign {
		if bytes.HasPrefix(in.start[min(kind.offset, len(in.start)):], []byte(kind.mark)) {
			return kind.what
		}
	}
	for _, kind := range armoured {
		if kind.mark.Match(in.head()) {
			return kind.what
		}
	}
	switch {
	case spreadsheet.IsZip(in.start) && len(in.start) > 6 && in.start[6]&1 != 0:
		return "an encrypted zip archive" + unpack
	case isOpenPGPEncrypted(in.start):
		return openPGP
	case isOpenPGPCompressed(in.start):
		return "signed or compressed with OpenPGP: unpack it with gpg into a pipe"
	case isASN1(in.start):
		return "ASN.1, such as an encrypted PKCS#7 message or a PKCS#12 key store: decrypt it into a pipe, or ask for the keys as CSV or PSKC"
	case isBase64Block(in.head()):
		return "one block of base64, perhaps of encrypted data: decode it into a pipe"
	case isZlib(in.start):
		return "compressed with zlib" + unpack
	}
	return ""
}

// The tags of the OpenPGP packets that make up a message (RFC 9580, section 5).
const (
	pgpPublicKeySession, pgpSignature, pgpPassphraseSession, pgpOnePass = 1, 2, 3, 4
	pgpCompressed, pgpOldData, pgpLiteral, pgpData, pgpAEADData         = 8, 9, 11, 18, 20
)

// pgpPacket splits off the first packet. Its tag is 0 if b starts with none. A body
// that has no stated length, or a longer one than b, is all the rest.
func pgpPacket(b []byte) (tag byte, body, rest []byte) {
	if len(b) < 6 || b[0]&0x80 == 0 {
		return 0, nil, nil
	}
	header, length := 2, uint32(b[1])
	if b[0]&0x40 == 0 {
		tag = b[0] >> 2 & 15
		switch b[0] & 3 {
		case 1:
			header, length = 3, uint32(binary.BigEndian.Uint16(b[1:]))
		case 2:
			header, length = 5, binary.BigEndian.Uint32(b[1:])
		case 3:
			return tag, b[1:], nil
		}
	} else {
		tag = b[0] & 63
		switch {
		case b[1] == 255:
			header, length = 6, binary.BigEndian.Uint32(b[2:])
		case b[1] >= 224:
			return tag, b[2:], nil
		case b[1] >= 192:
			header, length = 3, (length-192)<<8+uint32(b[2])+192
		}
	}
	end := header + int(min(length, uint32(len(b)-header)))
	return tag, b[header:end], b[end:]
}

// isOpenPGPEncrypted looks for one or more session keys, and then encrypted data.
func isOpenPGPEncrypted(b []byte) bool {
	for sessions := 0; ; sessions++ {
		tag, body, rest := pgpPacket(b)
		switch {
		case len(body) < 4:
			return false
		case tag == pgpPassphraseSession && body[0] >= 4 && body[0] <= 6 && (body[0] == 6 || body[1] <= 13):
		case tag == pgpPublicKeySession && len(body) > 10 && (body[0] == 3 && body[9] <= 36 || body[0] == 6 && body[1] <= 33):
		default:
			return sessions > 0 && (tag == pgpOldData || (tag == pgpData || tag == pgpAEADData) && (body[0] == 1 || body[0] == 2))
		}
		b = rest
	}
}

// isOpenPGPCompressed looks for a compressed packet with a message in it.
func isOpenPGPCompressed(b []byte) bool {
	const zip, zlibbed = 1, 2
	tag, body, _ := pgpPacket(b)
	if tag != pgpCompressed || len(body) < 4 || body[0] != zip && body[0] != zlibbed {
		return false
	}
	deflated := body[1:]
	if body[0] == zlibbed {
		deflated = body[3:]
	}
	message := make([]byte, 32)
	_, err := io.ReadFull(flate.NewReader(bytes.NewReader(deflated)), message)
	tag, _, _ = pgpPacket(message)
	return err == nil && slices.Contains([]byte{pgpSignature, pgpOnePass, pgpLiteral}, tag)
}

// isASN1 looks for a SEQUENCE that starts as CMS does, with an identifier of RSA's,
// as PKCS#12 and PKCS#8 do, with a version, or as a certificate does.
func isASN1(b []byte) bool {
	if len(b) < 16 || b[0] != 0x30 || b[1] < 0x80 || b[1] > 0x84 {
		return false
	}
	inner := b[2+b[1]&7:]
	return bytes.Contains(inner[:min(len(inner), 12)], []byte("\x2a\x86\x48")) || inner[0] == 2 && inner[1] == 1 && inner[2] <= 3 ||
		inner[0] == 0x30 && inner[1] == 0x82 && b[1] == 0x82
}

// isZlib goes by the checksum at the end or, in a long file, by a long run without an error.
func isZlib(b []byte) bool {
	r, err := zlib.NewReader(bytes.NewReader(b))
	if err != nil {
		return false
	}
	_, err = io.CopyN(io.Discard, r, 16<<10)
	return errors.Is(err, io.EOF) || err == nil && b[2]&6 != 0 // a stored block proves little
}

var (
	longBase64Line = regexp.MustCompile(`^[[:alnum:]+/]{60,}=*\r?(\n|$)`)
	mixedCase      = regexp.MustCompile(`[G-Z].*[g-z]|[g-z].*[G-Z]`)
)

// isBase64Block wants letters of both cases, which hex, a key block and a banner of slashes lack.
func isBase64Block(b []byte) bool { return mixedCase.Match(longBase64Line.Find(b)) }

// encryptedName matches the names that are given to encrypted files. Some have no header to know them by.
var encryptedName = regexp.MustCompile(`(?i)\.(enc|encrypted|crypt|crypted|cpt|gpg|pgp|p7m|p12|pfx|kdbx|wrapped|hc|tc)(\.bin)?$`)
