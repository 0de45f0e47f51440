package keyfile

import (
	"bytes"
	"errors"
)

// foreign lists the starts of binary files that must not be taken for raw keys.
var foreign = [][2]string{
	{"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook: save it as xlsx without a password, or as CSV"},
	{"\x1f\x8b\x08", "compressed with gzip: unpack it"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd: unpack it"},
	{"\xfd7zXZ", "compressed with xz: unpack it"},
	{"BZh9", "compressed with bzip2: unpack it"},
	{"7z\xbc\xaf", "a 7-Zip archive: unpack it"},
	{"Rar!", "a RAR archive: unpack it"},
	{"%PDF-", "a PDF document: ask for the keys as CSV"},
	{"\x89PNG", "a picture: ask for the keys as CSV"},
	{"\xff\xd8\xff", "a picture: ask for the keys as CSV"},
	{"Salted__", "encrypted with OpenSSL: decrypt it into a pipe"},
	{"-----BEGIN PGP", "encrypted with OpenPGP: decrypt it into a pipe"},
}

// refuseForeign returns an error if a file with this start is of a kind that is not read.
func refuseForeign(start []byte) error {
	for _, kind := range foreign {
		if bytes.HasPrefix(start, []byte(kind[0])) {
			return errors.New("the file is " + kind[1])
		}
	}
	return nil
}
