package keyfile

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/vetting"
)

const (
	threeKeys = "uid,k0,k1,k2\nu1,<A>,<B>,<C>\n"
	telegram  = "2E44931578563412330333637A2A0020255923C95AAA26D1B2E7493B013EC4A6"
)

var tableReadings = []reading{
	{name: "every column", content: threeKeys, keys: "A@2:k0(u1) B@2:k1(u1) C@2:k2(u1)"},
	{name: "slots from one", content: "note;uid;K1;K2\nx;u1;<A>;<B>\n", keys: "A@2:K1(u1) B@2:K2(u1)"},
	{name: "no header", content: "u1,<A>,<B>\n", keys: "A@1:2(u1) B@1:3(u1)"},
	{name: "equal headings", content: "key,key\n<A>,<B>\n", keys: "A@2:key B@2:2"},
	{name: "header without the word key", content: "lot,uid,enc,mac\n7,u1,<A>,<B>\n", keys: "A@2:enc(u1) B@2:mac(u1)", said: "f:1: note: the line is taken for a title"},
	{name: "one chosen", set: choosing("k1"), content: threeKeys, keys: "B@2:k1(u1)", said: `f:1: note: columns "k0" and "k2" look like keys too`},
	{name: "two chosen", set: choosing("4", "K0", "k0"), content: threeKeys, keys: "A@2:k0(u1) C@2:k2(u1)", said: `f:1: note: column "k1" looks like keys too`},
	{name: "one of two is unknown", set: choosing("k0", "k9"), content: threeKeys, said: `f:1: there is no column "k9": give --column one of "k0", "k1" and "k2"`},
	{name: "import never guesses", set: importing, content: threeKeys, said: `f:1: columns "k0", "k1" and "k2" could each be the key`},
	{name: "import of two", set: Options{Purpose: ToImport, Columns: []string{"k0", "k1"}}, content: "k0,k1\n<A>,<B>\n", keys: "A@2:k0 B@2:k1"},
	{name: "import beside a long key", set: importing, content: "key,session\n" + telegram + ",<A>\n", said: `f:1: columns "key" and "session" could each`},
	{name: "a gap", content: "k0,k1\n<A>,\n<B>,<C>\n", keys: "A@2:k0 B@3:k0 C@3:k1", said: "f:2:k1: the key is missing"},
	{name: "zeros saved as 0", content: "k0,k1,k2\n<A>,<B>,0\n", keys: "A@2:k0 B@2:k1", said: "f:2:k2: .*leading zeros"},
	{name: "named like a key", content: "app_key,nwk_key,key_format\n<A>,0,hex\n", keys: "A@2:app_key", said: `f:1: note: column "nwk_key" is named like a key and holds none`},
	{name: "an id and an IV", content: "device_id,iv,key\n<A>,<B>,<A>\n", keys: "A@2:key([redacted])", said: `f:1: note: columns "device_id" and "iv" look like keys, and by their names are none`},
	{name: "a label within the next key", content: "uid,k0,k1\n" + keyB[8:22] + ",<A>,<B>\n", keys: "A@2:k0([redacted]) B@2:k1([redacted])"},
	{
		name: "telegrams", set: importing, content: "telegram,key\n" + telegram + ",<A>\n<C>,<B>\n" + telegram + "00,<C>\n",
		keys: "A@2:key B@3:key C@4:key", said: `f:1: note: column "telegram" is not read`,
	},
	{name: "too many columns", content: strings.Repeat("<A>,", 300), said: "f:1: more than 255 columns"},

	{name: "a comma too many", content: "sn,maker,key\n1,A, Inc,<A>\n2,B, Ltd,<B>\n3,C,<C>\n", keys: "C@4:key(3)", said: "f:2: the line has 4 fields.*\nf:3: the line has 4 fields"},
	{name: "a comma, and an empty last column", content: "sn,maker,key,note\n1,A,<A>,\n2,B, Ltd,<B>,\n", keys: "A@2:key(1)", said: "f:3: column 4 holds a key"},
	{name: "a comma without a header", content: "1,A,<A>\n2,B, Ltd,<B>\n3,C,<C>\n", keys: "A@1:3(1) C@3:3(3)", said: "f:2: column 4 holds a key"},
	{name: "a comma shifts the chosen column", set: choosing("k1"), content: "maker,k0,k1\nA,<A>,<B>\nB, Ltd,<C>,<A>\n", keys: "B@2:k1", said: "f:3: the line has 4 fields.*\nf:1: note: column \"k0\""},
	{name: "a field too few", content: "sn,maker,k0,k1\n1,A,<A>,<B>\n2,<B>,<C>\n", keys: "A@2:k0(1) B@2:k1(1)", said: "f:3: column 2 holds a key"},
	{name: "a comma in every row", content: "maker,k0,k1\nA, Inc,<A>,<B>\n", said: "f:1: the rows have more fields than the header"},

	{
		name: "a log", content: "LOGGING START,01/05/2026 08:00\nYubico OTP,1,<A>,,0\nLOGGING START,02/05/2026 08:00\nYubico OTP,1,<B>,,0\n",
		keys: "A@2:3(Yubico OTP) B@4:3(Yubico OTP)", said: "f:1: note: .*of a log.*\nf:3: note: .*of a log",
	},
	{
		name: "a title at each start", content: "Run of 2026-01-01\nsn,key\n1,<A>\nRun of 2026-01-02\nsn,key\n2,<B>\n3\n",
		keys: "A@3:key(1) B@6:key(2)", said: "f:1: note: .*title.*\nf:4: note: .*title.*\nf:7: the key is missing",
	},
	{name: "a key in a line like a title", content: "No 7,,2026\nsn,key\n1,<A>\nNo 8,,<B>\n", keys: "A@3:key(1)", said: "f:1: note: .*\nf:4: the line has 3 fields"},
	{name: "a total", content: threeKeys + "Total\n", keys: "A@2:k0(u1) B@2:k1(u1) C@2:k2(u1)", said: "f:3: the line has none of its keys"},
	{name: "spaces between columns", content: "u1 <A> <B>\n", keys: "A@1:2(u1) B@1:3(u1)"},
	{name: "colours", content: "\x1b[32m<A>\x1b[0m\n", said: "f:1: .*colour codes"},
	{name: "a sketch", content: "static const u1_t DEVEUI[8] PROGMEM = { 1, 2, 3, 4, 5, 6, 7, 8 }; // lsb\nu1_t APPKEY[16] = {" + each(keyA, "%#x", ",") + "};\n", keys: "A@2"},
	{name: "a log's line with a key", content: "session start,<A>\n", keys: "A@1:2(session start)"},
	{
		name: "a C header",
		content: "/*!\n * Keys, as in 2.1\n */\n#ifndef K_H\n#define DEVICE_EUI { 0x01, 0x02, 0x03, 0x04, 0x05, 0x06, 0x07, 0x08 }\n" +
			"#define APP_KEY " + each(keyA, "%02X", ",") + " /* one */\n#define NWK_KEY   " + each(keyB, "%02x", ", ") + "\n#endif // a /* b\n",
		keys: "A@6 B@7",
	},
	{name: "bytes of unknown base", content: "#define KEY " + strings.Repeat("12,", 15) + "12\n", said: "f:1: the digits"},
	{name: "an open comment", content: "<A>\n/* old\n<B>\n", keys: "A@1", said: `f:2: a /\* comment is not closed`},
}

func TestColumnsOfTables(t *testing.T) { checkReadings(t, tableReadings) }

const device = `{"ids":{"dev_eui":"e1"},"root_keys":{"app_key":{"key":"<A>"}},"session":{"app_s_key":{"key":"<B>"}}}` + "\n"

var jsonReadings = []reading{
	{name: "every field", content: `[{"k0":"<A>","k1":"<B>","uid":"u1"}]`, keys: "A@1:k0(u1) B@1:k1(u1)"},
	{name: "one record", content: `{"uid":"u1","enc":"<A>","mac":"<B>"}`, keys: "A@1:enc(u1) B@1:mac(u1)"},
	{name: "one nested record", content: device, keys: "A@1:app_key.key(root_keys.app_key) B@1:app_s_key.key(session.app_s_key)"},
	{name: "nested paths", content: device + device, keys: "A@1:root_keys.app_key.key(e1) B@1:session.app_s_key.key(e1) A@2:root_keys.app_key.key(e1) B@2:session.app_s_key.key(e1)", said: "f: note: .*every row.*\nf: note: "},
	{
		name: "a step of a path", set: choosing("app_key"), content: device + device,
		keys: "A@1:root_keys.app_key.key(e1) A@2:root_keys.app_key.key(e1)", said: `f:1: note: column "session.app_s_key.key" looks like keys too.*\nf: note: `,
	},
	{name: "no such path", set: choosing("nwk_key"), content: device + device, said: `f: there is no column "nwk_key": give --column one of "root_keys.app_key.key" and "session`},
	{name: "import never guesses, once", set: importing, content: device + device, said: `f:1: columns "root_keys.app_key.key" and "session.app_s_key.key" could each`},
	{name: "an array in each record", content: `[{"keys":["<A>","<B>"]},{"keys":["<C>"]}]`, keys: "A@1:keys[0] B@1:keys[1] C@1:keys[0]"},
	{name: "a place in that array", set: choosing("keys[1]"), content: `[{"keys":["<A>","<B>"]}]`, keys: "B@1:keys[1]", said: `f:1: note: column "keys\[0\]"`},
	{name: "objects in that array", content: `[{"slots":[{"no":0,"key":"<A>"},{"no":1,"key":"<B>"}]}]`, keys: "A@1:slots[0].key(0) B@1:slots[1].key(1)"},
	{name: "two lists", content: `{"key_format":"hex","app_keys":["<A>"],"nwk_keys":["<B>"]}`, keys: "A@1:app_keys B@1:nwk_keys"},
	{name: "a map of records", content: `{"t1":{"k0":"<A>","k1":"<B>"},"t2":{"k0":"<C>","k1":"lost"}}`, keys: "A@1:k0(t1) B@1:k1(t1) C@1:k0(t2)", said: "f:1:k1: this is not a key"},
	{name: "one column of that map", set: choosing("k1"), content: `{"t1":{"k0":"<A>","k1":"<B>"},"t2":{"k0":"<C>","k1":"<A>"}}`, keys: "B@1:k1(t1) A@1:k1(t2)", said: `f:1: note: column "k0"`},
	{name: "import of that map", set: importing, content: `{"t1":{"k0":"<A>","k1":"<B>"},"t2":{"k0":"<C>","k1":"<A>"}}`, said: `f:1: columns "k0" and "k1" could each`},
	{name: "names that are labels", content: `{"t1":"<A>"}` + "\n" + `{"t2":"<B>"}`, keys: "A@1 B@2"},
	{name: "a null later", content: `{"k0":"<A>","k1":"<B>"}` + "\n" + `{"k0":"<C>","k1":null}`, keys: "A@1:k0 B@1:k1 C@2:k0", said: "f:2:k1: the key is missing"},
	{name: "a null earlier", content: `{"k0":"<C>","k1":null}` + "\n" + `{"k0":"<A>","k1":"<B>"}`, keys: "C@1:k0 A@2:k0 B@2:k1", said: "f:1:k1: this is no key"},
	{name: "a field left out", content: `{"k0":"<A>","k1":"<B>"}` + "\n" + `{"k0":"<C>"}`, keys: "A@1:k0 B@1:k1 C@2:k0", said: `f:2: note: not every record has the key "k1"`},
	{
		name: "a chosen field left out", set: choosing("k0", "k1"), content: `{"k0":"<A>","k1":"<B>"}` + "\n" + `{"k0":"<C>"}`,
		keys: "A@1:k0 B@1:k1 C@2:k0", said: `f:2: note: not every record has "k1"`,
	},
	{
		name: "telegrams", set: importing, content: `{"telegram":"` + telegram + `","key":"<A>"}` + "\n" + `{"telegram":"<C>","key":"<B>"}`,
		keys: "A@1:key B@2:key", said: `f:1: note: column "telegram" is not read`,
	},
	{name: "Shift JIS", content: "[{\"label\":\"\x95\x5c\x8e\xa6\",\"key\":\"<A>\"}]", said: "f: note: .*\nf:1: the file's encoding .*--encoding shift_jis"},
	{name: "Shift JIS, named", set: Options{Encoding: "shift_jis"}, content: "[{\"label\":\"\x95\x5c\x8e\xa6\",\"key\":\"<A>\"}]", keys: "A@1:key(表示)"},
}

func TestColumnsOfJSON(t *testing.T) { checkReadings(t, jsonReadings) }

func TestWhatVettingIsTold(t *testing.T) {
	for content, want := range map[string]struct {
		columns []uint8
		public  []string // of the last key
	}{
		"uid,lot,k0,k1,k1_kcv\nu1,7,<A>,<B>,1818A5\nu2,8,<C>,<B>,1818A5\n": {[]uint8{0, 1, 0, 1}, []string{"u2", "8"}},
		"device_id,key,eKi\n<B>,<A>,<C>\n":                                 {nil, []string{keyB}},
		`[{"uid":"u1","keys":["<A>","<B>"]}]`:                              {[]uint8{0, 1}, []string{"u1"}},
		`[{"uid":"u1","k0":"<A>","k1":"<B>","kcvs":{"k1":"1818A5"}}]`:      {[]uint8{0, 1}, []string{"u1"}},
		`{"t1":"<A>","t2":"<B>"}`:                                          {nil, []string{"t2"}},
		`{"t1":{"key":"<A>"},"t2":{"uid":"u2","key":"<B>","kcv":"1818"}}`:  {nil, []string{"t2", "u2"}},
	} {
		s, _ := reading{content: content}.run()
		if got := s.Files(); s.Problems > 0 || !reflect.DeepEqual(got, []vetting.File{{Keys: len(s.Keys), Columns: want.columns}}) {
			t.Errorf("%s: %d problems, and files %v", content, s.Problems, got)
		}
		if got := s.Public(len(s.Keys) - 1); !slices.Equal(got, want.public) {
			t.Errorf("%s: public fields %q", content, got)
		}
	}
}

func TestMoreNamesThanColumns(t *testing.T) {
	var lines, fields []string
	for i, k := range testbed.Keys(1, 600) {
		fields = append(fields, fmt.Sprintf(`"key-%d":%q`, i, k.Reveal()))
		lines = append(lines, fmt.Sprintf(`{"key":"<A>",%s}`, fields[i]))
	}
	for content, want := range map[string]int{"{" + strings.Join(fields, ",") + "}": 600, strings.Join(lines, "\n"): 1200} {
		s, said := reading{content: content}.run()
		if len(s.Keys) != want || s.Problems > 0 || s.Place(want-1).Column != "" {
			t.Errorf("%d keys, the last at %v: %.300s", len(s.Keys), s.Place(len(s.Keys)-1), said)
		}
	}
}

// A reel's or a lot's keys are one column, where a tag's would be several.
func TestManyKeysUnderOneIDAreOneColumn(t *testing.T) {
	for _, content := range []string{
		`[{"reel":1,"keys":[` + strings.Repeat(`"<A>",`, maxSlots) + `"<B>"]}]`,
		keyContainer(slices.Repeat([]string{"hsm 1 <A>"}, maxSlots+1)...),
	} {
		s, said := reading{set: importing, content: content}.run()
		if !reflect.DeepEqual(s.Files(), []vetting.File{{Keys: maxSlots + 1}}) || said != "" {
			t.Errorf("files %v: %s", s.Files(), said)
		}
	}
}
