package delivery_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/delivery"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/safetext"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vetting"
)

var bothPolicies = []vetting.Policy{vetting.AES(), testbed.QuickPolicy()}

// withoutSearches saves the second that the search for generators takes.
func withoutSearches(p vetting.Policy) vetting.Policy {
	p.Name, p.Predictable, p.Derived = "quick", false, false
	return p
}

func judge(t *testing.T, p vetting.Policy, file []byte) delivery.Report {
	t.Helper()
	set := keyfile.NewSet(keyfile.Options{Width: perm.Bits128, OnProblem: func(keyfile.Problem) {}})
	set.Read("keys", bytes.NewReader(file))
	opts, papers := vetting.Options{Files: set.Files(), Public: set.Public}, set.Papers()
	vetted, err := p.Vet(t.Context(), set.Keys, opts)
	testbed.Must(t, err)
	testbed.Must(t, papers.Check(len(set.Keys), opts.Files))
	r := delivery.Judge(delivery.Evidence{Policy: p, Keys: set.Keys, Verdicts: vetted, Options: opts, Papers: papers, SafeLabel: keyfile.SafeLabel})
	if screen := verdicts.Counts(r) + verdicts.Verdict(r); strings.Count(screen, "\n") > 20 {
		t.Errorf("the verdict doesn't fit a screen:\n%s", screen)
	}
	return r
}

// table has a UID and so many keys in each row.
type table [][]string

func soundTable(seed uint64, rows, keys int) (t table) {
	random := rand.New(rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}))
	for range rows {
		row := []string{fmt.Sprintf("04%012X", random.Uint64()>>16)}
		for range keys {
			row = append(row, fmt.Sprintf("%016X%016X", random.Uint64(), random.Uint64()))
		}
		t = append(t, row)
	}
	return t
}

func (t table) csv() []byte {
	text := []byte("uid")
	for i := range len(t[0]) - 1 {
		text = fmt.Append(text, ",k", i)
	}
	for _, row := range t {
		text = append(append(text, '\n'), strings.Join(row, ",")...)
	}
	return text
}

var deliveries = flag.Int("deliveries", 6, "how many sound deliveries to judge")

func TestSoundDeliveriesHaveNoFault(t *testing.T) {
	t.Parallel()
	sizes, largest := rand.New(rand.NewPCG(1, 1)), 3000.0
	if *deliveries < 100 {
		largest = 100
	}
	for n := range *deliveries {
		file := soundTable(uint64(n), int(math.Pow(largest, sizes.Float64())), 5).csv()
		// The searches don't depend on the policy, so they are run once.
		for _, p := range []vetting.Policy{vetting.AES(), withoutSearches(testbed.QuickPolicy())} {
			if r := judge(t, p, file); r.Verdict != delivery.NoFaultFound || len(r.Findings) > 0 || p.ForAES && r.Rejected > 0 {
				t.Fatalf("delivery %d under %s: %d rejected, %v", n, p.Name, r.Rejected, r.Findings)
			}
		}
	}
}

func TestEveryRecordedWeakDeliveryIsRefused(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob("../predict/testdata/recorded/*.bin")
	if len(paths) < 40 {
		t.Fatalf("there are only %d recordings", len(paths))
	} else if testing.Short() {
		paths = paths[:4]
	}
	for _, path := range paths {
		file, err := os.ReadFile(path)
		testbed.Must(t, err)
		for _, p := range bothPolicies {
			if r := judge(t, p, file); r.Verdict != delivery.Refuse || len(r.Findings) != 1 || r.Findings[0].Kind != delivery.Predictable || r.Findings[0].Remedy == "" {
				t.Errorf("%s under %s: %s, %v", path, p.Name, r.Verdict, r.Findings)
			}
		}
	}
}

func TestFindings(t *testing.T) {
	t.Parallel()
	const rows = 1000
	for name, c := range map[string]struct {
		spoil   func(table)
		verdict delivery.Verdict
		want    string // the one finding's kind and place
	}{
		"a published key": {func(t table) { t[5][2] = "2B7E151628AED2A6ABF7158809CF4F3C" }, delivery.Refuse, "known_key keys, column k1, row 7"},
		"a copy":          {func(t table) { t[9][1] = t[2][2] }, delivery.Refuse, "repeated_key keys, columns k1 and k0, rows 4 and 11"},
		"a near copy":     {func(t table) { t[1][1] = t[0][1][:28] + "0000" }, delivery.Refuse, "related_keys keys, column k0, rows 2 to 3"},
		"a password":      {func(t table) { t[0][1] = fmt.Sprintf("%X", "summerinparis123") }, delivery.Refuse, "pattern_or_text keys, column k0, row 2"},
		"a faint echo":    {func(t table) { t[0][1] = "C3473FBB8DB4C1E05FC3473FBBA6BD98" }, delivery.NoFaultFound, ""},
		"many faint echoes": {func(t table) {
			for _, row := range t[:4] {
				row[1] = row[1][:24] + row[1][:8]
			}
		}, delivery.Refuse, "pattern_or_text keys, column k0, rows 2 to 5"},
		"one key of three symbols": {func(t table) { t[0][1] = "12021100221020112201021210022110" }, delivery.Refuse, "too_many_rejections keys, column k0"},
		"a symbol that is too common": {func(t table) {
			for _, row := range t {
				row[2] = strings.ReplaceAll(row[2], "E", "0")
			}
		}, delivery.Refuse, "too_many_rejections keys, column k1"},
		"a repeated id": {func(t table) { t[7][0] = strings.ToLower(t[3][0][1:]) }, delivery.Refuse, "repeated_tag_id keys, rows 5 and 9"},
		"a missing id":  {func(t table) { t[7][0] = "N/A" }, delivery.Doubtful, "missing_tag_id keys, row 9"},
		"cut keys": {func(t table) {
			for _, row := range t[300:900] {
				row[1] = row[1][1:]
			}
		}, delivery.Doubtful, "unreadable keys, column k0, rows 302 to 901"},
	} {
		keys := soundTable(7, rows, 2)
		c.spoil(keys)
		for _, p := range bothPolicies {
			r := judge(t, withoutSearches(p), keys.csv())
			var got []string
			for _, f := range r.Findings {
				got = append(got, string(f.Kind)+" "+f.Where())
			}
			if r.Verdict != c.verdict || strings.Join(got, "; ") != c.want {
				t.Errorf("%s under %s: got %s, %q", name, p.Name, r.Verdict, got)
			}
			if text, _ := json.Marshal(r.Findings); safetext.HoldsSecret(strings.ReplaceAll(string(text), ",", ";")) {
				t.Errorf("%s: the findings hold a key", name)
			}
		}
	}
}

func TestWhatReadingShows(t *testing.T) {
	t.Parallel()
	k := soundTable(3, 1, 4)[0][1:]
	for file, want := range map[string]string{
		"key,kcv\n" + k[0] + ",123456\n":                                         "refuse wrong_check_value",
		"key,wrapped_key\n" + k[0] + "," + k[1] + "\n":                           "doubtful not_vetted",
		"key,md5\n" + k[0] + "," + k[1] + "\n":                                   "no_fault_found",
		"uid,slot,key\n04AA01,0," + k[0] + "\n04AA01,1," + k[1] + "\n":           "no_fault_found",
		"uid,key\n04AA01," + k[0] + "\n04:AA:01," + k[1] + "\n":                  "refuse repeated_tag_id",
		"uid,key\nA1," + k[0] + "\nA1," + k[1] + "\nA2," + k[2] + "\nA2," + k[3]: "doubtful repeated_tag_id",
		`[{"uid":"A1","key":"` + k[0] + `"},{"uid":"a1","key":"` + k[1] + `"}]`:  "refuse repeated_tag_id",
		"nothing here\n": "doubtful unreadable",
	} {
		r := judge(t, withoutSearches(vetting.AES()), []byte(file))
		got := string(r.Verdict)
		if len(r.Findings) > 0 {
			got += " " + string(r.Findings[0].Kind)
		}
		if got != want || len(r.NotChecked) == 0 || len(r.Files[0].SHA256) != 64 {
			t.Errorf("%q: got %s, %v", file, got, r.Findings)
		}
	}
}

func TestAPictureShowsWhichBitsAreStuckButNotTheirValues(t *testing.T) {
	t.Parallel()
	bars := func(prefix string) []int {
		keys := soundTable(4, 120, 1)
		for _, row := range keys {
			row[1] = prefix + row[1][6:]
		}
		return judge(t, vetting.AES(), keys.csv()).Findings[0].Picture.Bars
	}
	if a, b := bars("C0FFEE"), bars("15BAD1"); !slices.Equal(a, b) || a[23] != 100 || a[24] > 50 {
		t.Errorf("got %v and %v", a, b)
	}
}

func TestListsSayWhenTheyAreCut(t *testing.T) {
	var f delivery.Fault
	for row := range 2 * delivery.MaxListed {
		if f.Cover("", 2*row+1, func() string { return fmt.Sprint(row) }); f.More != (row >= delivery.MaxListed) {
			t.Fatalf("after %d rows, More is %t", row+1, f.More)
		}
	}
	if len(f.Rows) != delivery.MaxListed || len(f.TagIDs) != delivery.MaxListed || f.Where() != "rows 1, 3, 5, 7 and more (1,000 in all)" {
		t.Errorf("%d rows, %d ids: %s", len(f.Rows), len(f.TagIDs), f.Where())
	}
}

func TestPapersMustFitTheKeys(t *testing.T) {
	rows := delivery.PackRows(2, func(key int) delivery.Origin { return delivery.Origin{Row: 9 - key} })
	for i, p := range []delivery.Papers{
		{Rows: rows[:1]}, {Rows: append(rows, 2)}, {Rows: []byte{3, 2}}, {Sheets: make([]delivery.KeySheet, 2)},
		{Files: []delivery.Document{{SHA256: "<b>"}}}, {Faults: []delivery.Fault{{Picture: &delivery.Picture{}}}},
		{Files: []delivery.Document{{Name: strings.Repeat("x", 5<<20)}}},
	} {
		if p.Check(2, nil) == nil {
			t.Errorf("papers %d passed", i)
		}
	}
	testbed.Must(t, delivery.Papers{Rows: rows}.Check(2, nil))
}
