package keyfile

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/files/pskc"
)

// keyContainer has a line for each key, from line 2. A key is "serial id hex".
func keyContainer(keys ...string) string {
	text := `<KeyContainer Version="1.0" xmlns="urn:ietf:params:xml:ns:keyprov:pskc">` + "\n"
	for _, key := range keys {
		parts := strings.Split(spellKeys.Replace(key), " ")
		text += fmt.Sprintf(`<KeyPackage><DeviceInfo><SerialNo>%s</SerialNo></DeviceInfo><Key Id="%s"><Data><Secret><PlainValue>%s</PlainValue></Secret></Data></Key></KeyPackage>`+"\n",
			parts[0], parts[1], base64.StdEncoding.EncodeToString([]byte(raw(parts[2]))))
	}
	return text + "</KeyContainer>\n"
}

var (
	twoSlots   = keyContainer("s1 s1:enc <A>", "s1 s1:mac <B>", "s2 s2:mac <C>")
	sealedPSKC = strings.NewReplacer("<PlainValue>", `<EncryptedValue><EncryptionMethod Algorithm="#kw-aes128"/><CipherData><CipherValue>`,
		"</PlainValue>", "</CipherValue></CipherData></EncryptedValue>").Replace(keyContainer("s1 1 1FA68B0A8112B447AEF34BD8FB5A7B829D3E862371D2CFE5")) // RFC 3394, 4.1

	pskcReadings = []reading{
		{name: "a key each", set: importing, content: keyContainer("s1 1 <A>", "s2 2 <B>"), keys: "A@2(s1) B@3(s2)", said: "f: note: .*doesn't keep those ids"},
		{name: "no serial numbers", set: importing, content: keyContainer(" a <A>", " b <B>"), keys: "A@2(a) B@3(b)"},
		{name: "named slots", content: twoSlots, keys: "A@2:enc(s1) B@3:mac(s1) C@4:mac(s2)"},
		{name: "numbered slots", content: keyContainer("s1 7 <A>", "s2 8 <B>", "s1 9 <C>"), keys: "A@2:1(s1) B@3:1(s2) C@4:2(s1)"},
		{name: "import never guesses", set: importing, content: twoSlots, said: `f: columns "enc" and "mac" could each`},
		{name: "a chosen slot", set: choosing("mac"), content: twoSlots, keys: "B@3:mac(s1) C@4:mac(s2)", said: `f: note: column "enc" looks like keys too`},
		{name: "no such slot", set: choosing("0"), content: twoSlots, said: `f: there is no column "0"`},
		{name: "one of another length", content: keyContainer("s1 1 <A>00000000", "s2 2 <B>"), keys: "B@3(s2)", said: `f:2: the secret of "s1" has 20 bytes`},
		{name: "all of another length", content: keyContainer("s1 1 <A>00", "s2 2 <B>00"), said: `f:2: the file holds 17-byte secrets \(2 in all\)`},
		{name: "a declared code page", content: `<?xml version="1.0" encoding="windows-1251"?>` + keyContainer("\xdf 1 <A>"), keys: "A@2(Я)"},
		{name: "signed", content: strings.Replace(keyContainer("s1 1 <A>"), "</KeyC", "<Signature/></KeyC", 1), keys: "A@2(s1)", said: "f: note: .*signature is not verified"},
		{name: "not encrypted after all", set: Options{Transport: pskc.Transport{Passphrase: "p"}}, content: keyContainer("s1 1 <A>"), keys: "A@2(s1)", said: "f: note: the file is not encrypted"},
		{name: "encrypted", content: sealedPSKC, said: "f: .*pre-shared key: .*--transport-key-file"},
		{name: "opened", set: Options{Transport: pskc.Transport{Key: []byte(raw("000102030405060708090A0B0C0D0E0F"))}}, content: sealedPSKC, keys: "00112233445566778899AABBCCDDEEFF@2(s1)"},
		{name: "other XML", content: "<keys>\n<key><A></key>\n</keys>\n", said: "f: the file is XML, and not a PSKC"},
	}
)

func TestPSKC(t *testing.T) { checkReadings(t, pskcReadings) }

func TestPublicFieldsOfPSKC(t *testing.T) {
	s, _ := reading{content: twoSlots}.run()
	if got := s.Public(1); !slices.Equal(got, []string{"s1", "s1:mac"}) || !slices.Equal(s.Files()[0].Columns, []uint8{0, 1, 1}) {
		t.Errorf("public fields %q, and files %v", got, s.Files())
	}
}
