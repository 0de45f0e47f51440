package vetting

import (
	"bytes"
	"crypto/aes"
	"crypto/md5"
	"flag"
	"fmt"
	"math"
	"math/rand"
	"slices"
	"strings"
	"testing"

	"provisioner/perm"
)

// fromMathRand returns keys from Go's old generator, with a seed that no list has.
func fromMathRand(n int) (keys []perm.Key) {
	source := rand.New(rand.NewSource(918273645))
	for range n {
		var b [16]byte
		for i := range b {
			b[i] = byte(source.Intn(256))
		}
		keys = append(keys, perm.NewKey(b))
	}
	return keys
}

func vetWith(t *testing.T, p Policy, keys []perm.Key, opts Options) []Verdict {
	t.Helper()
	verdicts, err := quick(p, 10).Vet(t.Context(), keys, opts)
	if err != nil {
		t.Fatal(err)
	}
	return verdicts
}

// expectOnly fails unless exactly the keys for which want holds have a reason.
func expectOnly(t *testing.T, verdicts []Verdict, r Reason, finding string, want func(i int) bool) {
	t.Helper()
	for i, v := range verdicts {
		if has(v, r) != want(i) || want(i) && !strings.Contains(v.Finding(), finding) || !want(i) && v.Finding() != "" {
			t.Fatalf("key %d: %v, %q", i, v.Reasons(), v.Finding())
		}
	}
}

func TestAWeakFileDoesNotCondemnTheOthers(t *testing.T) {
	keys := slices.Concat(randomKeys(1, 20), fromMathRand(60), randomKeys(2, 20))
	verdicts := vetWith(t, Default(), keys, Options{Files: []File{{Keys: 20}, {Keys: 60}, {Keys: 20}}})
	expectOnly(t, verdicts, Predictable, "math/rand", func(i int) bool { return i >= 20 && i < 80 })
	expectOnly(t, vetWith(t, Default(), keys, Options{}), Predictable, "math/rand", func(int) bool { return true })
}

func TestColumnsAreTestedAloneAndRowByRow(t *testing.T) {
	file := File{Keys: 120, Columns: bytes.Repeat([]byte{0, 1}, 60)}
	var mixed []perm.Key
	for i, weak := range fromMathRand(60) {
		mixed = append(mixed, randomKeys(1, 60)[i], weak)
	}
	expectOnly(t, vetWith(t, Default(), mixed, Options{Files: []File{file}}), Predictable, "math/rand", func(i int) bool { return i%2 == 1 })
	expectOnly(t, vetWith(t, Default(), fromMathRand(120), Options{Files: []File{file}}), Predictable, "math/rand", func(int) bool { return true })
}

func TestARowsOtherCallsAreSkippedAcrossColumns(t *testing.T) {
	var keys []perm.Key
	for i, key := range fromMathRand(160) {
		if i%4 > 0 { // 16 calls for a UID, then three keys
			keys = append(keys, key)
		}
	}
	file := File{Keys: 120, Columns: bytes.Repeat([]byte{0, 1, 2}, 40)}
	expectOnly(t, vetWith(t, Default(), keys, Options{Files: []File{file}}), Predictable, "math/rand", func(int) bool { return true })
}

func TestBadKeysDoNotMakeTheirColumnPredictable(t *testing.T) {
	keys := randomKeys(3, 10)
	for i := range 6 {
		counter := keys[0].RevealBytes()
		counter[15] += byte(i + 1)
		keys = append(keys, perm.NewKey(counter))
	}
	keys = append(keys, slices.Repeat(keys[1:2], 6)...)
	keys = append(keys, slices.Repeat([]perm.Key{perm.NewKey([16]byte{})}, 6)...)
	keys = append(keys, parse(t, "BBAABBBABABAABAABAAAAAAAABBBBBBB", "ABBBAAABAABBABBBBABAABABBAAABBAA", "AABABBBBBAABAAABABBABBAAABABBBAB", "BABBAAAABBBABAABBBBBAABAAABABABA")...)
	zeros := func(int) []string { return []string{"00000000000000"} }
	expectOnly(t, vetWith(t, Default(), keys, Options{Public: zeros}), Predictable, "", func(int) bool { return false })
}

func TestDerivedKeys(t *testing.T) {
	serial := func(i int) []string { return []string{fmt.Sprintf("%016d", 7_000_000_123+i)} }
	master := randomKeys(4, 1)
	raw := master[0].RevealBytes()
	cipher, _ := aes.NewCipher(raw[:])
	var hashed, diversified []perm.Key
	for i := range 5 {
		var b [16]byte
		cipher.Encrypt(b[:], []byte(serial(i)[0]))
		hashed, diversified = append(hashed, perm.NewKey(md5.Sum([]byte(serial(i)[0])))), append(diversified, perm.NewKey(b))
	}
	all, no := func(int) bool { return true }, func(int) bool { return false }
	expectOnly(t, vetWith(t, Default(), hashed, Options{Public: serial}), Derived, "MD5", all)
	expectOnly(t, vetWith(t, Default(), diversified, Options{Public: serial}), Derived, "", no)
	expectOnly(t, vetWith(t, Default(), diversified, Options{Public: serial, Blocklist: master}), Derived, "AES", all)
	expectOnly(t, vetWith(t, Default(), append(hashed[:1:1], diversified[1:]...), Options{Public: serial}), Derived, "MD5", func(i int) bool { return i == 0 })

	off := Default()
	off.Name, off.Derived = "off", false
	expectOnly(t, vetWith(t, off, hashed, Options{Public: serial}), Derived, "", no)
	expectOnly(t, vetWith(t, off, fromMathRand(60), Options{}), Predictable, "math/rand", all)
	off.Derived, off.Predictable = true, false
	expectOnly(t, vetWith(t, off, fromMathRand(60), Options{}), Predictable, "", no)
}

func TestPoliciesThatDoNotNameTheNewerChecks(t *testing.T) {
	spelledOut := Default()
	spelledOut.Predictable, spelledOut.Derived = false, false
	expectOnly(t, vetWith(t, spelledOut, fromMathRand(60), Options{}), Predictable, "math/rand", func(int) bool { return true })

	const cycleOnly = `{"name": "cycle-only", "bits": 128, "horizon": 10000, "max_count": 0, "min_distinct": 0, "min_state_bits": 0,
		"known_key": false, "pattern": false, "text": false, "duplicate": false, "related": false}`
	if p, err := ParsePolicy([]byte(cycleOnly)); err != nil || p != CycleOnly(perm.Bits128) {
		t.Errorf("got %+v, %v", p, err)
	}
	if p, err := ParsePolicy([]byte(`{"horizon": 17}`)); err != nil || !p.Predictable || !p.Derived {
		t.Errorf("got %+v, %v", p, err)
	}
	for text, want := range map[string]string{
		`{"name": "default", "predictable": false, "derived": false}`: "built-in policy with other rules",
		`{"horizon": null}`:            "horizon is null",
		`{"horizon": 5, "Horizon": 6}`: "given twice",
		"{\"name\": \"\xcb\xe8\xed\"}": "not UTF-8",
		`null`:                         "one whole JSON object",
	} {
		if _, err := ParsePolicy([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestFilesMustDescribeTheKeys(t *testing.T) {
	for _, files := range [][]File{{{Keys: 2}}, {{Keys: 4}, {Keys: -1}}, {{Keys: 3, Columns: []uint8{0, 1}}}} {
		if _, err := Default().Vet(t.Context(), randomKeys(1, 3), Options{Files: files}); err == nil {
			t.Errorf("%v was taken for three keys", files)
		}
	}
}

var deliveries = flag.Int("deliveries", 12, "how many sound deliveries to vet")

// soundDelivery makes keys in one of the ways that are secure and yet not plain.
func soundDelivery(t *testing.T, number, n int) ([]perm.Key, Options) {
	t.Helper()
	master := md5.Sum(fmt.Append(nil, "delivery ", number))
	cipher, _ := aes.NewCipher(master[:])
	var keys []perm.Key
	var serials []string
	for i := 0; len(keys) < n; i++ {
		var b [16]byte
		serial := fmt.Sprintf("%016d", i)
		cipher.Encrypt(b[:], []byte(serial))
		if k := perm.NewKey(b); number%2 == 0 || !Strict().Biased(k) {
			keys, serials = append(keys, k), append(serials, serial)
		}
	}
	kind, perRow := number/2%6, 1
	var opts Options
	if kind == 4 {
		opts.Files, perRow = []File{{Keys: n, Columns: bytes.Repeat([]byte{0, 1, 2}, n)[:n]}}, 3
	}
	// The serials stay with their keys, or are given out once the keys are in their final order.
	// Some deliveries also lose rows as scrap, which the serials then show.
	chance := rand.New(rand.NewSource(int64(number)))
	serialsMove, scrap := number%5 < 3, number%7 < 3
	made := make([]int, n)
	for i := range made {
		made[i] = i
	}
	switch kind {
	case 1, 2, 3:
		slices.SortFunc(made, func(i, j int) int {
			a, b := keys[i].RevealBytes(), keys[j].RevealBytes()
			if kind == 2 {
				slices.Reverse(a[:])
				slices.Reverse(b[:])
			}
			return bytes.Compare(a[:], b[:])
		})
		if kind == 3 {
			slices.Reverse(made)
		}
	case 5:
		chance.Shuffle(n, func(i, j int) { made[i], made[j] = made[j], made[i] })
	}
	var delivered []perm.Key
	var fields [][]string
	lost := false
	for place, i := range made {
		if place%perRow == 0 {
			lost = scrap && place > 0 && chance.Intn(100) < 3
		}
		row := place - place%perRow
		if serialsMove {
			row = i - i%perRow
		}
		if !lost {
			delivered, fields = append(delivered, keys[i]), append(fields, []string{serials[row], fmt.Sprint(place/perRow + 1), fmt.Sprintf("%04X", row)})
		}
	}
	opts.Public = func(i int) []string { return fields[i] }
	if opts.Files != nil {
		opts.Files[0] = File{Keys: len(delivered), Columns: opts.Files[0].Columns[:len(delivered)]}
	}
	return delivered, opts
}

func TestSoundDeliveriesRaiseNoAlarm(t *testing.T) {
	if testing.Short() {
		t.Skip("too many keys for -short")
	}
	sizes, largest := rand.New(rand.NewSource(1)), 10_000.0
	if *deliveries < 100 {
		largest = 400
	}
	for number := range *deliveries {
		keys, opts := soundDelivery(t, number, int(math.Pow(largest, sizes.Float64())))
		for i, v := range vetWith(t, Default(), keys, opts) {
			if v.Finding() != "" || v.Note() != "" || has(v, Related) || has(v, KnownKey) {
				t.Fatalf("delivery %d of %d keys, key %d: %v, %q, %q", number, len(keys), i, v.Reasons(), v.Finding(), v.Note())
			}
		}
	}
}
