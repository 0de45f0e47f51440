package keyfile

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vetting"
)

const (
	keyA = "C3473FBB8DB4C1E05F4C2D8B2BA6BD98"
	keyB = "0FFFFF2B5284CBE3BD1BC73D4860DBFF" // "//" in base64
	keyC = "7A1E90D45C38B2F6046DE9A3C15B872F"
)

var opener, _ = age.GenerateX25519Identity()

// read gives the keys as "A@line(label)", and the problems as "line: text".
func read(o Options, content string) (found, problems string) {
	s := NewSet(o)
	s.Width = cmp.Or(s.Width, perm.Bits128)
	s.Identities = func() ([]age.Identity, error) { return []age.Identity{opener}, nil }
	s.OnProblem = func(p Problem) {
		if !p.Note {
			problems += fmt.Sprintf("%d: %s\n", p.Line, p.Text)
		}
	}
	s.Read("f", strings.NewReader(strings.NewReplacer("<A>", keyA, "<B>", keyB).Replace(content)))
	var list []string
	for i, k := range s.Keys {
		p := s.Place(i)
		list = append(list, strings.NewReplacer(keyA, "A", keyB, "B", "()", "").Replace(fmt.Sprintf("%s@%d(%s)", k.Reveal(), p.Line, p.Label)))
	}
	return strings.Join(list, " "), problems
}

func raw(key string) string {
	b, _ := hex.DecodeString(key)
	return string(b)
}

// each rewrites the bytes of a key.
func each(key, format, between string) string {
	var parts []string
	for _, b := range []byte(raw(key)) {
		parts = append(parts, fmt.Sprintf(format, b))
	}
	return strings.Join(parts, between)
}

func workbook(t testing.TB, fill func(*excelize.File) error) string {
	book := excelize.NewFile()
	testbed.Must(t, fill(book))
	out, err := book.WriteToBuffer()
	testbed.Must(t, err)
	return out.String()
}

func forms(t testing.TB) map[string]string {
	table := "name;key\r\nGrün;" + keyA + "\r\nb;" + keyB + "\r\n"
	encoded := func(s string, err error) string { testbed.Must(t, err); return s }
	sealed, err := envelope.Seal([]byte(table), opener.Recipient())
	testbed.Must(t, err)
	const plain, labelled, green = "A@1 B@2", "A@2(a) B@3(b)", "A@2(Grün) B@3(b)"
	return map[string]string{
		"<A>\n<B>":       plain,
		"<A>\r<B>\r\x1a": plain,
		"\ufeff0x" + strings.ToLower(keyA) + " \r\n\t0X<B>\u00a0\r\n":                                                      plain,
		each(keyA, "%02x", ":") + "\n" + each(keyB, "%02X", " "):                                                           plain,
		"c3473fbb-8db4-c1e0-5f4c-2d8b2ba6bd98\n" + each(keyB, `\x%02x`, ""):                                                plain,
		"{" + each(keyA, "0x%02X", ", ") + "},\nuint8_t k[16] = { " + each(keyB, "%#x", ",") + " }; // b":                  plain,
		"[" + each(keyA, "%d", ", ") + "]\n" + each(keyB, "0x%02x", ", "):                                                  plain,
		base64.StdEncoding.EncodeToString([]byte(raw(keyA))) + "\n" + base64.StdEncoding.EncodeToString([]byte(raw(keyB))): plain,
		"<A>,\n<B>,\n":        plain,
		raw(keyA) + raw(keyB): plain,
		"\"<A>\"\n'<B>\n":     plain,
		"# default, keys\n<A> # vendor, old\n\n<B>#x\n# <A>\n": "A@2 B@4",
		"key\n<A>\n<B>\n": "A@2 B@3",
		"uint8_t keys[][16] = {\n{" + each(keyA, "0x%02X", ",\n") + "},\n{" + each(keyB, "0x%02X", ",") + "}\n};\n": "A@2 B@18",

		"id,key\na,<A>\nb,<B>\n":                                         labelled,
		"Key\tTag ID\t\n<A>\ta\t\n<B>\tb\t\n":                            labelled,
		"\"id\", \"key\"\n\"a\", =\"<A>\"\nb,\"=\"\"<B>\"\"\"\n":         labelled,
		"Имя;Значение\na;<A>\nb;<B>\n":                                   labelled,
		"key_id,key,kcv\na,<A>,\nb,<B>,\n":                               labelled,
		"sep=;\nKeys for order 17;;\n;;\nid;key;\na;'<A>;\n;;\nb;<B>;\n": "A@5(a) B@7(b)",
		"dev_eui;join_eui;app_key\n70B3D57ED0000001;0000000000000000;<A>\n70B3D57ED0000002;0000000000000000;<B>\n":                                     "A@2(70B3D57ED0000001) B@3(70B3D57ED0000002)",
		"1001,vvccccdhgrit,8792ebfe26cc,<A>,000000000000,2026-01-05T10:00:00,\n1002,vvccccdhgriu,9792ebfe26cc,<B>,000000000000,2026-01-05T10:00:05,\n": "A@1(1001) B@2(1002)",
		"#1,<A>\n#2,<B>\n": "A@1(#1) B@2(#2)",
		"id,key,note\na,<A>,\"two\nlines\"\nb,<B>,5\" reel\n": "A@2(a) B@4(b)",
		"id,key\na,<A>\nid,key\nb,<B>\n":                      "A@2(a) B@4(b)",
		"uuid,key\n<B>,<A>\n":                                 "A@2([redacted])",
		"id,key\n8DB4C1E05F4C,<A>\n":                          "A@2([redacted])",
		"epc,key\n3034257BF7194E4000001A85,<A>\n":             "A@2(3034257BF7194E4000001A85)",

		`["<A>",` + "\n" + `"<B>"]`: plain,
		`{"vendor":"x","keys":[` + "\n" + `{"id":"a","key":"<A>","tags":["x"]},` + "\n" + `{"key":"<B>","id":"b"}]}`:          labelled,
		"\n" + `{"id":"a","root":{"app_key":"<A>"}}` + "\n" + `{"id":"b","root":{"app_key":[` + each(keyB, "%d", ",") + `]}}`: labelled,
		"{\n" + `"a":"<A>",` + "\n" + `"b":"<B>"}`:                                                                           labelled,
		"{\n" + `"a":{"key":"<A>","made":1},` + "\n" + `"b":{"key":"<B>"}}`:                                                  labelled,
		`{"order_id":"<B>","md5":"<B>","tags":[{"uid":"a","key":"<A>"}]}`:                                                    "A@1(a)",
		`{"uids":["<B>"],"keys":["<A>"]}`:                                                                                    "A@1",
		`{"north":["<A>"],"south":["<B>"]}`:                                                                                  "A@1 B@1",
		`{"serial01":"<A>","serial02":"<B>"}`:                                                                                "A@1(serial01) B@1(serial02)",
		"#define K0 \"<A>\"\n#define K1 {" + each(keyB, "0x%02X", ", \\\n") + "}\n#define COUNT 2\n":                         plain,
		"id,key\n" + base64.RawStdEncoding.EncodeToString([]byte(raw(keyB))) + ",<B>\n" + each(keyB, "%02x", ".") + ",<A>\n": "B@2([redacted]) A@3([redacted])",

		string(sealed): green,
		encoded(charmap.Windows1252.NewEncoder().String(table)):                                 green,
		encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(table)): green,
		encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(table)): green,
		workbook(t, func(b *excelize.File) error {
			_, err := b.NewSheet("Notes")
			return errors.Join(err, b.SetSheetRow("Sheet1", "A1", &[]string{"id", "key"}), b.SetSheetRow("Sheet1", "A2", &[]string{"a", keyA}),
				b.SetSheetRow("Sheet1", "A3", &[]string{"b", keyB}), b.SetCellStr("Notes", "A1", "Shipped on Monday"))
		}): labelled,
	}
}

func TestEveryFormGivesTheSameKeys(t *testing.T) {
	for content, want := range forms(t) {
		if got, problems := read(Options{}, content); got != want || problems != "" {
			t.Errorf("%.200q\ngot %s, want %s\n%s", content, got, want, problems)
		}
	}
}

func TestOverrides(t *testing.T) {
	for _, c := range []struct {
		set           Options
		content, want string
	}{
		{Options{Columns: []string{"Nwk Key"}}, "id,app_key,nwk_key\na,<A>,<B>\n", "B@2(a)"},
		{Options{Columns: []string{"2"}}, "<A>,<B>\n", "B@1"},
		{Options{Columns: []string{"mac"}}, `[{"enc":"<A>","mac":"<B>"}]`, "B@1"},
		{Options{Columns: []string{"keys"}}, `{"transport_key":"<A>","keys":["<B>"]}`, "B@1"},
		{Options{Columns: []string{"uid"}}, "uid,name\n<A>,a\n", "A@2(a)"},
		{Options{Format: "raw"}, "0123456789abcdef", "30313233343536373839616263646566@1"},
		{Options{Encoding: "windows-1251"}, "id,key\n\xdf,<A>\n", "A@2(Я)"},
		{Options{Width: perm.Bits48}, "index,key,tail\n7,42 42 43 01 71 62 62 37,144319\n", "4242430171626237@2(7)"},
		{Options{Width: perm.Bits16}, "01233321\n00000000\n", "01233321@1 00000000@2"},
	} {
		if got, problems := read(c.set, c.content); got != c.want || problems != "" {
			t.Errorf("%q: got %s, want %s\n%s", c.content, got, c.want, problems)
		}
	}
}

var keyPart = regexp.MustCompile(`(?i)[0-9A-F]{8}`)

func TestNeverGuess(t *testing.T) {
	sealed, _ := envelope.Seal([]byte(strings.Repeat(keyA+"\n", 4000)), opener.Recipient())
	var bomb bytes.Buffer
	z := zip.NewWriter(&bomb)
	_, err := z.CreateRaw(&zip.FileHeader{Name: "xl/worksheets/sheet1.xml", UncompressedSize64: 1 << 30})
	testbed.Must(t, errors.Join(err, z.Close()))

	for content, want := range map[string]string{
		keyA[1:] + "\n<B>\n":                         "^1: .*31 digits",
		"<B>\n" + keyA + "0\n1.23457E+31\n":          "^2: .*33 digits.*\n3: .*scientific",
		strings.Replace(keyA, "0", "O", 1) + "\n<B>": "^1: digit 16 is a letter O",
		"hello\n<B>":                                      "^1: this is not a key",
		"<B>\n#VALUE!\n":                                  "^2: .*error value",
		"<B>\ntag7 <A>\n":                                 "^2: there is other text",
		"<B>\nC34 " + keyA[3:]:                            "^2: .*whole bytes",
		"<B>\n{0x01, 0x02}\n":                             "^2: the array has 2 items",
		"4242430171626237\n":                              "^1: .*--bits",
		"a;1,23457E+31\nb;<B>\n":                          "^1: .*scientific",
		"tag-1,\ntag-2,<B>\n":                             "^1: the key is missing",
		"a,0\nb,<B>\n":                                    "^1: .*leading zeros",
		"key-1,oops\nkey-2,<B>\n":                         "^1: this is not a key",
		"id,key\na,\nb,<B>\nc\n":                          "^2: the key is missing.*\n4: the key is missing",
		"id,key\na,1234\n":                                "^2: .*4 digits",
		"id,app_key,nwk_key\na,<A>,<B>\n":                 `^1: columns "app_key" and "nwk_key" could each`,
		"<A>,<B>\n":                                       "^1: columns 1 and 2",
		"a,1.23457E+31,<B>\n":                             "^1: columns 2 and 3",
		strings.Repeat("a,<B>\n", 300) + "a,<B>,<A>\n":    "^301: column 3 holds a key",
		"key,note\n<A>,\"open\n<B>,x\n":                   "^2: a quote is not closed",
		`[{"id":"a"},` + "\n" + `{"id":"b","key":"<B>"}]`: "^1: this record has no key",
		`[{"key":12345678901234567890123456789012}]`:      "^1: .*JSON number",
		`[{"enc":"<A>","mac":"<B>"}]`:                     "^1: columns",
		`{"transport_key":"<A>","tags":[{"key":"<B>"}]}`:  `^1: columns "key" and "transport_key"`,
		`{"batch":"<A>","keys":["<B>"]}`:                  `^1: columns "keys" and "batch"`,
		`{"a":"<A>","b":"<B>","md5":"<A>"}`:               "^1: columns",
		`{"T1":"N/A","T2":"<B>"}`:                         "^1: this is not a key",
		`{"a":{"key":"N/A"},"b":{"key":"<B>"}}`:           "^1: this is not a key",
		"// keys\n" + `[{"key":"<A>"}]`:                   "^1: .*such as a comment",
		"file,md5\na,<A>\n":                               `^1: column "md5" looks like a key`,
		"uid,encrypted_key\na,<A>\n":                      `^1: column "encrypted_key" .*transport key`,
		"#define K0 \"" + keyA[1:] + "\"\n<B>\n":          "^1: .*31 digits",
		`["<A>",`:                                         "^1: the JSON is cut short",
		`{"key":"<A>"}` + "\n{oops\n" + `{"key":null}`:    "^2: .*syntax.*\n3: the key is missing",
		"":                                   "^0: the file holds no keys",
		"id,key\n":                           "^0: the file holds no keys",
		"# nothing\n":                        "^0: the file holds no keys",
		raw(keyA) + raw(keyB)[:5]:            "^0: 5 bytes are left",
		"\x1f\x8b\x08" + raw(keyA)[3:]:       "^0: .*gzip",
		string(sealed[:len(sealed)-9]):       "cut short or damaged",
		"<A>\n" + strings.Repeat("x", 1<<17): "^2: the line is longer",
		"a,<A>\nb,\"" + strings.Repeat("x\n", 1<<17): "^2: the line is longer",
		strings.Repeat("[", 1<<20):                   "^1: .*nested more than 32",
		`["` + strings.Repeat("x", 1<<20):            "^1: .*longer than 64",
		bomb.String():                                "^0: .*MiB unpacked",
		"PK\x03\x04 and nothing":                     "^0: .*not a readable xlsx",
		workbook(t, func(b *excelize.File) error {
			return errors.Join(b.SetCellDefault("Sheet1", "A1", "12345678901234500000000000000000"), b.SetCellStr("Sheet1", "A2", keyB))
		}): "^1: the key's cell is a number",
	} {
		if _, problems := read(Options{Purpose: ToImport}, content); !regexp.MustCompile(want).MatchString(problems) || keyPart.MatchString(problems) {
			t.Errorf("%.100q\ngot %.300swant %s", content, problems, want)
		}
	}
}

// FuzzRead requires keys or a problem, and never a key in what is said.
func FuzzRead(f *testing.F) {
	for _, content := range slices.Sorted(maps.Keys(forms(f))) {
		f.Add(content)
	}
	for _, r := range slices.Concat(tableReadings, jsonReadings, checkValueReadings, otherKindReadings, pskcReadings, lookalikeReadings, unvettedReadings, absentReadings) {
		f.Add(r.content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		for _, options := range []Options{{}, importing, blocking, choosing("k1", "key")} {
			s, said := reading{set: options, content: content}.run()
			for i := range s.Keys {
				p := s.Place(i)
				said += " " + p.Label + " " + p.File + " " + p.Column
			}
			if len(s.Keys) == 0 && s.Problems == 0 || strings.Contains(strings.ToUpper(said), keyA[:28]) {
				t.Errorf("%d keys and %d problems: %s", len(s.Keys), s.Problems, said)
			}
			testbed.Must(t, vetting.CheckFiles(s.Files(), len(s.Keys)))
		}
	})
}
