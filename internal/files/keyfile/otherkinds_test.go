package keyfile

import (
	"fmt"
	"strings"
	"testing"

	"provisioner/internal/files/rawkeys"
	"provisioner/internal/testing/testbed"
)

func randomBytes(n int) string { return string(rawkeys.Reveal(testbed.Keys(3, n/16+1))[:n]) }

// classicDump returns a MIFARE Classic card's blocks, full of random data.
func classicDump(blocks int) string {
	dump := []byte(randomBytes(16 * blocks))
	for i := range blocks {
		if i%16 == 15 || i < 128 && i%4 == 3 {
			copy(dump[16*i+6:], "\x78\x77\x88")
		}
	}
	return string(dump)
}

func inLines(data string, width int) (text string) {
	for ; data != ""; data = data[width:] {
		text += fmt.Sprintf("%X\n", data[:width])
	}
	return text
}

const (
	installCode = "83FED3407A939723A5C639B26916D505C3B5" // the usual example in Zigbee stacks' manuals
	ntagUID     = "\x04\x11\x22\xbf\x33\x44\x55\x80\xa2"
)

var otherKindReadings = []reading{
	{name: "Classic 1K", content: classicDump(64), said: "f: the file is a MIFARE Classic dump.*--input-format raw"},
	{name: "Classic 4K", content: classicDump(256), said: "f: the file is a MIFARE Classic dump"},
	{name: "Classic Mini as text", content: inLines(classicDump(20), 16), said: "f: the file is a MIFARE Classic dump"},
	{name: "Ultralight", content: ntagUID + randomBytes(55), said: "f: the file is a MIFARE Ultralight or NTAG dump"},
	{name: "NTAG with a header", content: randomBytes(56) + ntagUID + randomBytes(171), said: "f: the file is a MIFARE Ultralight or NTAG dump.*right file"},
	{name: "Flipper", content: "Filetype: Flipper NFC device\r\nBlock 1: " + each(keyA, "%02X", " ") + "\r\n", said: "f: the file is a Flipper Zero dump"},
	{name: "Proxmark", content: `{"Created":"proxmark3","blocks":{"4":"<A>","5":"<B>"}}`, said: "f: the file is a Proxmark dump"},
	{name: "like Proxmark", content: `{"blocks": {"0": "<A>", "1": "<B>"}}`, said: "f: the file is a tag dump"},
	{name: "Classic Tool", content: "+Sector: 0\n<A>\n<B>\n", said: "f: the file is a MIFARE Classic Tool dump"},
	{name: "keys of a 1K", content: randomBytes(192), said: "f: the file is ambiguous: 192 bytes.* 32 keys of 6 bytes.*--input-format raw"},
	{name: "keys of a 2K", content: randomBytes(378) + strings.Repeat("\xff", 6), said: "f: the file is ambiguous"},
	{name: "keys of a 4K", set: blocking, content: randomBytes(480), said: "f: the file is ambiguous.*in hex"},

	{name: "6-byte keys", content: "# site A\n" + inLines(randomBytes(6*500), 6), said: `f:2: the file holds 6-byte .*MIFARE Classic.*\(500 in all\)`},
	{name: "6-byte keys in columns", set: importing, content: "sector,Key A,Key B\n0,A0A1A2A3A4A5,B0B1B2B3B4B5\n", said: `f:2: the file holds 6-byte .*\(2 in all\)`},
	{name: "6-byte keys in JSON", content: `[{"key":"A0A1A2A3A4A5"},{"key":"B0B1B2B3B4B5"}]`, said: "f:1: the file holds 6-byte"},
	{name: "pages", content: inLines(randomBytes(180), 4), said: "f:1: the file holds 4-byte"},
	{name: "wrapped keys", content: "id,key\n1,<A>" + keyB[:16] + "\n2,<B>" + keyA[:16] + "\n", said: "f:2: the file holds 24-byte .*transport key"},
	{name: "a column of long keys", content: "key,backup_key\n<A>,<B><C>\n", keys: "A@2:key", said: `f:2: column "backup_key" holds 32-byte`},
	{name: "narrow keys", content: "4242430171626237\n4040435212456020\n", said: "f:1: the file holds 8-byte.*--bits"},
	{name: "install codes", content: installCode + "\n" + installCode + "\n", said: "f:1: the file holds Zigbee install codes"},
	{name: "not install codes", content: "<A>0000\n<B>0000\n", said: "f:1: .*36 digits.*\nf:2: .*36 digits"},
	{name: "cut keys among whole ones", content: keyA[:12] + "\n<B>\n" + keyC[:12] + "\n", keys: "B@2", said: "f:1: .*12 digits.*\nf:3: .*12 digits"},

	{name: "a SIM vendor's", content: "imsi,eKi,eOPc\n1,<A>,<B>\n", said: `f:1: columns "eKi" and "eOPc" .*transport key`},
	{name: "encrypted, in other words", content: "id,AppKey (encrypted),transport key\n1,<A>,001\n", said: `f:1: column "AppKey \(encrypted\)" .*transport key.*\nf:1: note: `},
	{name: "under a KEK", content: "key_under_kek\n<A>\n", said: "f:1: column .*transport key"},
	{name: "in a wrapped object", content: `[{"id":1,"wrapped_keys":{"k0":"<A>"}}]`, said: `f:1: column "wrapped_keys.k0" .*transport key`},
	{name: "in a wrapped list", content: `{"encrypted_keys":[{"id":1,"key":"<A>"}]}`, said: "f:1: column .*transport key"},
	{name: "chosen all the same", set: choosing("eki"), content: "imsi,eKi\n1,<A>\n", keys: "A@2:eKi"},
	{name: "not encrypted", content: "unencrypted_key,enc_key,mac_key,encrypted\n<A>,<B>,<C>,no\n", keys: "A@2:unencrypted_key B@2:enc_key C@2:mac_key"},
	{name: "perhaps encrypted", content: "key_enc\n<A>\n", keys: "A@2:key_enc", said: `f:1: note: "key_enc" suggests`},
	{name: "shown to be in the clear", content: "key_enc,kcv\n<A>,B2906E\n", keys: "A@2:key_enc"},
	{name: "beside a KEK's name", content: "key,kek_label\n<A>,acme-1\n", keys: "A@2:key(acme-1)", said: `f:1: note: "kek_label" suggests`},
	{name: "beside a flag", content: `[{"key":"<A>","encrypted":true}]`, keys: "A@1:key", said: `f:1: note: "encrypted" suggests`},
	{name: "a SIM vendor's output", content: "Var_out: ICCID/IMSI/eKI\n89 001 <A>\n", said: "f: the file is a SIM vendor's"},
	{name: "key blocks", set: blocking, content: strings.Repeat("B0080P0TE00E0000<A><B>\n", 2), said: "f:1: the file holds TR-31"},

	{
		name: "a dictionary", set: blocking, content: "0011223344556677 # DES, old\n<A> # AES\n<B>0011223344556677\nA0A1A2A3A4A5\n<C>\n",
		keys: "A@2 C@5", said: "f:1: note: passed over 3 keys of other lengths",
	},
	{name: "a dictionary that starts long", set: blocking, content: strings.Repeat("0011223344556677\n", 300) + "<A>\n", keys: "A@301", said: "f:1: note: passed over 300 keys"},
	{name: "a slip in a dictionary", set: blocking, content: "<A>\n" + keyB[2:] + "\n", keys: "A@1", said: "f:2: the value has 30 digits"},
	{name: "a dictionary of no use", set: blocking, content: "A0A1A2A3A4A5\n", said: "f:1: the list holds 6-byte .*blocks nothing"},
}

func TestWhatIsNotKeys(t *testing.T) { checkReadings(t, otherKindReadings) }

func TestOrdinaryFilesAreNoDumps(t *testing.T) {
	for n := 1; n <= 300; n++ {
		content := string(rawkeys.Reveal(testbed.Keys(byte(n), n)))
		readings := []reading{{content: inLines(content, 16)}, {content: content}}
		if n == 12 || n == 30 {
			readings[1].set.Format = "raw"
		}
		for _, r := range readings {
			if s, said := r.run(); len(s.Keys) != n {
				t.Errorf("%d keys of %d: %s", len(s.Keys), n, said)
			}
		}
	}
	// Keys that all share a trailer's access bits are weak keys, for vetting to reject.
	if s, _ := (reading{content: strings.Repeat("000000000000FF078069000000000001\n", 64)}).run(); len(s.Keys) != 64 {
		t.Error("equal keys are taken for a dump")
	}
	if s, _ := (reading{set: Options{Format: "lines"}, content: inLines(classicDump(64), 16)}).run(); len(s.Keys) != 64 {
		t.Error("a named format doesn't override")
	}
}
