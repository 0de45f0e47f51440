package keyfile

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vetting"
)

// written is a tag as a file has it: its key in hex, and in one of the other spellings.
type written struct{ uid, hex, spelled string }

var spellings = []func(key string) string{
	strings.ToUpper, strings.ToLower,
	func(key string) string { return "0x" + key },
	func(key string) string { return each(key, "%02x", ":") },
	func(key string) string { return each(key, "%02X", "-") },
	func(key string) string { return base64.StdEncoding.EncodeToString([]byte(raw(key))) },
	func(key string) string { return inBase32(raw(key)) },
}

// writers has a writer for each format.
func writers(t testing.TB) map[string]func([]written) string {
	// rows repeats a pattern, in which U is the id and K the key.
	rows := func(header, row, between, end string) func([]written) string {
		return func(tags []written) string {
			var lines []string
			for _, tag := range tags {
				lines = append(lines, strings.NewReplacer("U", tag.uid, "K", tag.spelled, "R", raw(tag.hex)).Replace(row))
			}
			return header + strings.Join(lines, between) + end
		}
	}
	return map[string]func([]written) string{
		"lines":   rows("", "K", "\n", "\n"),
		"csv":     rows("uid,key\r\n", "U,K", "\r\n", ""),
		"tsv":     rows("key\tuid\n", "K\tU", "\n", "\n"),
		"json":    rows("[", `{"uid": "U", "key": "K"}`, ",\n", "]"),
		"jsonl":   rows("", `{"key":"K","uid":"U"}`, "\n", "\n"),
		"raw":     rows("", "R", "", ""),
		"columns": rows("", "U K", "\n", "\n"),
		"fields":  rows("", "uid = U\nkey = K\n", "\n", ""),
		"sim":     rows("*HEADER\nvar_out: ICCID/KI\n", "U K", "\n", "\n"),
		"pskc": func(tags []written) string {
			var keys []string
			for _, tag := range tags {
				keys = append(keys, tag.uid+" 1 "+tag.hex)
			}
			return keyContainer(keys...)
		},
		"xlsx": func(tags []written) string {
			return workbook(t, func(b *excelize.File) error {
				err := b.SetSheetRow("Sheet1", "A1", &[]string{"uid", "key"})
				for i, tag := range tags {
					err = errors.Join(err, b.SetSheetRow("Sheet1", fmt.Sprint("A", i+2), &[]string{tag.uid, tag.spelled}))
				}
				return err
			})
		},
	}
}

func someTags(seed byte) (keys []perm.Key, tags []written) {
	random := rand.New(rand.NewPCG(uint64(seed), 1))
	keys = testbed.Keys(seed, []int{1, 2, 5, 40, sampleRows + 50}[random.IntN(5)])
	for _, k := range keys {
		tags = append(tags, written{fmt.Sprintf("04%012X", random.Uint64()>>16), k.Reveal(), spellings[int(seed)%len(spellings)](k.Reveal())})
	}
	return keys, tags
}

func TestKeysComeBackFromEveryFormat(t *testing.T) {
	for _, f := range formats {
		write := writers(t)[f.name]
		if write == nil {
			t.Fatalf("add a writer for %s", f.name)
		}
		for seed := range byte(5 * len(spellings)) {
			keys, tags := someTags(seed)
			content := write(tags)
			for _, format := range []string{auto, f.name} {
				s, said := reading{set: Options{Format: format}, content: content}.run()
				if !slices.Equal(s.Keys, keys) || s.Problems > 0 {
					t.Fatalf("%s as %s, seed %d: %d keys of %d: %.300s", f.name, format, seed, len(s.Keys), len(keys), said)
				}
				for i, tag := range tags {
					if strings.Contains(content, tag.uid) && s.Place(i).Label != tag.uid {
						t.Fatalf("%s as %s, seed %d: key %d has the label %q", f.name, format, seed, i, s.Place(i).Label)
					}
				}
			}
		}
	}
}

// FuzzFormats gives any content to each format's reader, and not only to the one that it looks like.
func FuzzFormats(f *testing.F) {
	for n, format := range formats {
		f.Add(uint8(n), writers(f)[format.name]([]written{{"u1", keyA, keyA}, {"u2", keyB, keyB}}))
		for _, r := range map[string][]reading{"columns": columnsReadings, "fields": fieldsReadings, "sim": simReadings}[format.name] {
			f.Add(uint8(n), r.content[:min(len(r.content), 500)])
		}
	}
	f.Fuzz(func(t *testing.T, n uint8, content string) {
		s, said := reading{set: Options{Format: formats[int(n)%len(formats)].name}, content: content}.run()
		for i := range s.Keys {
			said += " " + s.Place(i).Label + " " + s.Place(i).Column
		}
		if len(s.Keys) == 0 && s.Problems == 0 || strings.Contains(strings.ToUpper(said), keyA[:28]) {
			t.Errorf("%d keys and %d problems: %s", len(s.Keys), s.Problems, said)
		}
		testbed.Must(t, errors.Join(vetting.CheckFiles(s.Files(), len(s.Keys)), s.Papers().Check(len(s.Keys), s.Files())))
	})
}
