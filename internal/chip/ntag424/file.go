package ntag424

import (
	"bytes"
	"errors"
	"slices"

	"provisioner/internal/ndef"
)

const (
	ndefFile = 2
	// maxWrite keeps a plain write within one radio frame of 128 bytes, which the
	// chip carries out wholly or not at all.
	maxWrite = 111
)

// factorySettings has SUN off, lets anyone read and write, and lets key 0 change
// the settings.
const factorySettings = "\x00\xE0\xEE"

// settingsFor returns the data of ChangeFileSettings. Key 0 keeps the right to change
// them, so nothing is frozen.
func settingsFor(f ndef.Template) []byte {
	const anyone, nobody = 0xE, 0xF
	return slices.Concat([]byte{
		0x40,                     // SUN on, plain communication
		masterKey<<4 | masterKey, // who may read and write, and who may change settings
		anyone<<4 | masterKey,    // who may read, and who may write
		0xC1,                     // mirror the UID and the counter, as text
		0xF0 | nobody,            // who may ask for the counter
		piccKey<<4 | macKey,
	},
		uint24(f.PICCOffset),
		uint24(f.MACOffset), // where the MAC's input starts, so it is empty
		uint24(f.MACOffset))
}

func uint24(n int) []byte { return []byte{byte(n), byte(n >> 8), byte(n >> 16)} }

func fileRange(offset, length int) []byte {
	return slices.Concat([]byte{ndefFile}, uint24(offset), uint24(length))
}

// writeFile sets the settings before it writes the content. The writes then meet
// known rights and a known mode, whatever an earlier attempt left behind.
func (t *Tag) writeFile(settings, content []byte) error {
	if _, err := t.call(changeSettings, []byte{ndefFile}, settings); err != nil {
		return err
	}
	offset := 0
	for part := range slices.Chunk(content, maxWrite) {
		if _, err := t.call(writeData, fileRange(offset, len(part)), part); err != nil {
			return err
		}
		offset += len(part)
	}
	return nil
}

var errWrongTap = errors.New("the tag's URL doesn't verify")

// tap reads the file outside a session, as a phone would, and verifies all of it.
func (t *Tag) tap(keys Keys, f ndef.Template) (url string, err error) {
	read, err := t.call(readData, fileRange(0, len(f.File)), nil)
	if err != nil {
		return "", err
	} else if len(read) != len(f.File) {
		return "", errWrongTap
	}
	picc, mac := read[f.PICCOffset:][:ndef.PICCLength], read[f.MACOffset:][:ndef.MACLength]
	wanted := bytes.Clone(f.File)
	copy(wanted[f.PICCOffset:], picc)
	copy(wanted[f.MACOffset:], mac)
	taps := newMessage(string(picc)).encrypted(keys[piccKey])
	if !bytes.Equal(read, wanted) || len(taps) != 1 || taps[0].UID != t.UID {
		return "", errWrongTap
	} else if covered, found := newMessage(string(mac)).findMAC(taps[0], keys[macKey]); !found || covered != "" {
		return "", errWrongTap
	}
	return urlIn(read), nil
}

// urlIn returns the URL in a file's content. The file's length, the record's
// header and a code for the URL's start come before its text.
func urlIn(content []byte) string {
	starts := map[byte]string{1: "http://www.", 2: "https://www.", 3: "http://", 4: "https://"}
	return starts[content[6]] + string(content[7:])
}
