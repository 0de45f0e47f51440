package keyfile

import (
	"bytes"
	"compress/flate"
	"compress/zlib"
	"encoding/base32"
	"encoding/base64"
	"errors"
	"io"
	"strings"
	"testing"

	"provisioner/internal/delivery"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
)

func asUUID(key string) string {
	return key[:8] + "-" + key[8:12] + "-" + key[12:16] + "-" + key[16:20] + "-" + key[20:]
}

func inBase32(data string) string { return base32.StdEncoding.EncodeToString([]byte(data)) }

const (
	asIDs = `.* written as UUIDs are.*--column`
	mask  = "0000000000000000000000000000FF00"
)

var lookalikeReadings = []reading{
	{name: "UUIDs", content: "name,asset\na," + asUUID(keyA) + "\n", said: `f:1: column "asset"` + asIDs},
	{name: "UUIDs in braces", content: "{" + asUUID(keyA) + "}\n", said: "f:1: column 1" + asIDs},
	{name: "UUIDs that are chosen", set: choosing("1"), content: "{" + asUUID(keyA) + "}\n", keys: "A@1"},
	{name: "UUIDs that are called keys", content: "app_key,master\n" + asUUID(keyA) + "," + asUUID(keyB) + "\n", keys: "A@2:app_key B@2:master"},
	{name: "UUIDs to block", set: blocking, content: asUUID(keyA), keys: "A@1"},
	{name: "UUIDs in JSON", content: `["` + asUUID(keyA) + `"]`, said: "f:1: column 1" + asIDs},
	{name: "UUIDs in JSON that are chosen", set: choosing("1"), content: `["` + asUUID(keyA) + `"]`, keys: "A@1"},
	{name: "UUIDs in a list of keys", content: `{"keys":["` + asUUID(keyA) + `"]}`, keys: "A@1:keys"},
	{name: "UUIDs in a map", content: `{"t1":"` + asUUID(keyA) + `","t2":"` + asUUID(keyB) + `"}`, said: `f:1: columns "t1" and "t2"` + asIDs},
	{name: "two EUIs", content: keyA[:16] + ":" + keyA[16:], said: "f:1: column 1" + asIDs},
	{name: "two EUIs in bytes", content: each(keyA[:16], "%02x", "-") + " " + each(keyA[16:], "%02x", "-"), said: "f:1: column 1" + asIDs},
	{name: "an address and two numbers", content: keyA[:12] + "-" + keyA[12:24] + "-" + keyA[24:], said: "f:1: column 1" + asIDs},
	{name: "two EUIs beside a key", content: "pair,key\n" + keyA[:16] + "_" + keyA[16:] + ",<B>\n", keys: "B@2:key", said: `f:1: note: column "pair"` + asIDs},
	{name: "an IPv6 address", content: "2001:0db8:85a3:08d3:1319:8a2e:0370:7344\n", said: "f:1: column 1" + asIDs},
	{name: "a mask by name", content: `[{"slot_bitmap":"<A>","k0":"<B>"}]`, keys: "B@1:k0", said: `f:1: note: column "slot_bitmap" .*by its name is none`},
	{name: "a mask by value", content: `[{"enabled":"` + mask + `","k0":"<B>"}]`, keys: "B@1:k0", said: `f:1: note: column "enabled" .*bit mask`},
	{name: "a weak key is no mask", content: "key,picc_master\n<A>," + mask + "\n", keys: "A@2:key " + mask + "@2:picc_master"},
	{name: "nor is one alone", content: `[{"value":"` + mask + `"}]`, keys: mask + "@1:value"},
	{name: "unclear beside a key", content: "key,blob\n<A>,<B>\n", keys: "A@2:key B@2:blob", said: `f:1: note: column "blob" is not called a key.*--column`},
	{name: "unclear in JSON", content: `[{"key":"<A>","blob":"<B>"}]`, keys: "A@1:key B@1:blob", said: `f:1: note: column "blob" is not called a key`},
	{name: "a block of base64", content: base64.StdEncoding.EncodeToString([]byte(randomBytes(160))), said: "f: the file is one block of base64"},
	{name: "Intel HEX", content: ":10000000<A>00\n:00000001FF\n", said: "f: the file is Intel HEX"},
	{name: "SQL", content: "INSERT INTO tags VALUES (1,'<A>');\n", said: "f: the file is an SQL dump"},
	{name: "an encrypted zip", content: "PK\x03\x04\x14\x00\x09\x00" + randomBytes(56), said: "f: the file is an encrypted zip"},
	{name: "md5sum", content: strings.ToLower(keyA) + "  keys.csv\n", said: "f: the file is a list of files' MD5"},
	{name: "numbered blocks", content: "Block 4: <A>\nBlock 5: <B>\n", said: "f: the file is a tag dump"},
	{name: "base32", content: "sn,secret\n1," + inBase32(raw(keyA)) + "\n", keys: "A@2:secret(1)"},
	{name: "base32 of 20 bytes", content: "sn,secret\n1," + inBase32(raw(keyA)+"1234") + "\n", said: "f:2: the file holds base32"},
	{name: "base32 among keys", content: "<B>\n" + inBase32(raw(keyA))[:26] + "\n", keys: "B@1", said: "f:2: the value looks like base32"},
}

func TestLookalikes(t *testing.T) { checkReadings(t, lookalikeReadings) }

func TestContainersAreNamed(t *testing.T) {
	packed := func(text string, writer func(io.Writer) io.WriteCloser) string {
		var out bytes.Buffer
		w := writer(&out)
		_, err := io.WriteString(w, text)
		testbed.Must(t, errors.Join(err, w.Close()))
		return out.String()
	}
	deflater := func(out io.Writer) io.WriteCloser { w, _ := flate.NewWriter(out, 6); return w }
	toRSAKey := "\x85\x01\x0c\x03" + randomBytes(8) + "\x01" + randomBytes(258)
	for start, want := range map[string]string{
		"\x8c\x0d\x04\x09\x03\x02" + randomBytes(9) + "\xd2\xe9\x01":                            "encrypted with OpenPGP",
		"\xc3\x0d\x04\x09\x03\x08" + randomBytes(9) + "\xd4\xc0\x20\x01":                        "encrypted with OpenPGP",
		toRSAKey + toRSAKey + "\xd2\xff\x00\x00\x01\x00\x01":                                    "encrypted with OpenPGP",
		"\xa3\x01" + packed("\xac\x46b\x00"+randomBytes(68), deflater):                          "compressed with OpenPGP",
		"Dear customer,\n\n-----BEGIN PGP MESSAGE-----\n":                                       "encrypted with OpenPGP",
		"\x30\x80\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x03":                                  "PKCS#7",
		"\x30\x82\x04\x00\x02\x01\x03":                                                          "PKCS#12",
		"-----BEGIN ENCRYPTED PRIVATE KEY-----\n":                                               "PEM",
		"\x03\xd9\xa2\x9a\x67\xfb\x4b\xb5":                                                      "KeePass",
		"keys.bin" + strings.Repeat("\x00", 249) + "ustar":                                      "tar",
		packed(randomBytes(320), func(w io.Writer) io.WriteCloser { return zlib.NewWriter(w) }): "zlib",
	} {
		if s, said := (reading{content: start + randomBytes(320-len(start)%16)}).run(); len(s.Keys) > 0 || s.Problems != 1 || !strings.Contains(said, want) {
			t.Errorf("%s: %d keys, and %s", want, len(s.Keys), said)
		}
	}
}

func TestRandomKeysAreNoContainer(t *testing.T) {
	const size = 320
	noise := []byte(randomBytes(20_000 + size))
	for i := range len(noise) - size {
		if kind := foreignKind(&content{start: noise[i : i+size]}); kind != "" {
			t.Errorf("the bytes at %d are taken for %s", i, kind)
		}
	}
}

func TestRawKeysUnderTheNameOfAnEncryptedFile(t *testing.T) {
	for format, want := range map[string]int{auto: 0, "raw": 4} {
		s := NewSet(Options{Width: perm.Bits128, Format: format, OnProblem: func(Problem) {}})
		if s.Read("keys.enc", strings.NewReader(randomBytes(64))); len(s.Keys) != want {
			t.Errorf("as %s: %d keys", format, len(s.Keys))
		}
	}
}

var unvettedReadings = []reading{
	{name: "passwords", content: "uid,PWD,PACK,killPassword,PIN1,key\nu,FFFFFFFF,0000,0,1234,<A>\n", keys: "A@2:key(u)", said: `f:1: note: columns "PWD", "PACK", "killPassword" and "PIN1" hold secrets`},
	{name: "no passwords", content: "uid,shipping,pack_no,test_pass,pin_length,pin,key\nu,air,17,PASS,4,,<A>\n", keys: "A@2:key(u)"},
	{name: "a password in JSON", content: `[{"key":"<A>","wifi_key":"hunter2","kill":true}]`, keys: "A@1:key", said: `f:1: note: column "wifi_key" holds secrets`},
	{name: "a list of PINs", content: `{"keys":["<A>"],"pins":["1234"]}`, keys: "A@1:keys", said: `f:1: note: column "pins" holds secrets`},
	{name: "a banner", content: strings.Repeat("/", 70) + "\n<A>\n", keys: "A@2"},
	{name: "only passwords", set: Options{Format: "csv"}, content: "uid,pwd\nu,FFFFFFFF\n", said: `f:1: note: column "pwd" holds secrets.*\nf: the file holds no keys`},
	{name: "a wrong checksum", content: "key,checksum\n<A>,1818A5\n", keys: "A@2:key", said: `f:1: note: column "checksum" may hold check values`},
	{name: "a right checksum", content: "key,checksum\n<A>,B2906E\n<B>,1818A5\n<C>,1818A5\n", keys: "A@2:key B@3:key C@4:key", said: `f:4: the check value in "checksum"`},
	{name: "a right checksum in JSON", content: `[{"key":"<A>","chk":"B2906E"},{"key":"<B>","chk":"B2906E"}]`, keys: "A@1:key B@1:key", said: `f:1: the check value in "chk"`},
	{name: "a checksum that is ignored", set: Options{IgnoreCheckValues: true}, content: "key,checksum\n<A>,1818A5\n", keys: "A@2:key"},
	{name: "no heading, and right", content: "<A>,B2906E\n<B>,1818A5\n", keys: "A@1:1 B@2:1"},
	{name: "no heading, and wrong", content: "u,<A>,1818A5\n", keys: "A@1:2(u)", said: "f:1: note: column 3 has no heading and may hold"},
	{name: "ids that an import drops", set: importing, content: "uid,key\nu,<A>\n", keys: "A@2:key(u)", said: "f: note: .*--in-use --profile NAME"},
	{name: "a caption beside the id", content: "Tag,uid,key\nDoor,u,<A>\n", keys: "A@2:key(u)"},
	{name: "one key for all", content: "k0,k1\n<A>,<C>\n<B>,<C>\n", keys: "A@2:k0 C@2:k1 B@3:k0 C@3:k1", said: `f: note: .*--shared-column "k1"`},
	{name: "a copy", content: "k0,k1\n<A>,<A>\n<B>,<B>\n", keys: "A@2:k0 A@2:k1 B@3:k0 B@3:k1", said: `f: note: column "k1" repeats .*"k0".*--column`},
	{name: "a copy left out", set: choosing("k0"), content: "k0,k1\n<A>,<A>\n<B>,<B>\n", keys: "A@2:k0 B@3:k0", said: `f:1: note: column "k1" only repeats`},
	{name: "no copy after all", set: choosing("k0"), content: "k0,k1\n<A>,<A>\n<B>,<C>\n", keys: "A@2:k0 B@3:k0", said: `f:1: note: column "k1" looks like keys too`},
}

func TestWhatIsNotVettedIsNamed(t *testing.T) { checkReadings(t, unvettedReadings) }

func TestWhatReadingCountsFor(t *testing.T) {
	const uid, other = "04A1B2C3D4E5F6", "04A1B2C3D4E5F7"
	type finding struct {
		delivery.Kind
		delivery.Weight
	}
	repeated := finding{delivery.RepeatedTagID, delivery.Refuses}
	for content, want := range map[string]finding{
		"key,pin\n<A>,1234\n":                                          {delivery.NotVetted, delivery.Doubts},
		"key,check\n<A>,1818A5\n":                                      {delivery.NotVerified, delivery.Doubts},
		"key,crc16\n<A>,18A5\n":                                        {delivery.NotVerified, delivery.Unchecked},
		"key,asset\n<A>," + asUUID(keyB) + "\n":                        {delivery.NotVetted, delivery.Unchecked},
		"u,<A>,70B3D57ED0000001\n":                                     {delivery.NotVetted, delivery.Unchecked},
		raw(keyA):                                                      {delivery.NotVerified, delivery.Unchecked},
		"Tag,CSN,key\na,1,<A>\nb,1,<B>\n":                              repeated,
		"epc,uid,key\n1,1,<A>\n2,1,<B>\n":                              repeated,
		`{"` + uid + `":"<A>","` + uid + `":"<B>"}`:                    repeated,
		uid + " <A>\n" + other + " <B>\n" + uid + " <C>\n":             repeated,
		uid + ",<A>\n" + other + ",<B>\nN/A,<C>\n":                     {delivery.MissingTagID, delivery.Doubts},
		"dev_eui,app_key,nwk_key\n1,<A>,\n1,<B>,<C>\n":                 repeated,
		keyContainer("s1 1 <A>", "s2 2 <B>", "s3 3 <C>", "s1 4 "+mask): repeated,
		keyContainer("s1 1 <A>", "s1 2 <B>", "s2 3 <C>", "s2 4 "+mask): {},
		uid + ",<A>\n" + uid + ",<B>\n" + uid + ",<C>\n":               {},
	} {
		s, _ := reading{content: content}.run()
		var got finding
		if faults := s.Papers().Faults; len(faults) > 0 {
			got = finding{faults[0].Kind, faults[0].Weight}
		}
		if got != want {
			t.Errorf("%.60q: got %v, want %v", content, got, want)
		}
	}
}
