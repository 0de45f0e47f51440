package vetting

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"provisioner/perm"
)

func TestAESRejectsWhatIsGuessableAndNothingElse(t *testing.T) {
	text := func(s string) string {
		var b [16]byte
		copy(b[:], s)
		return perm.NewKey(b).Reveal()
	}
	for key, want := range map[string]Reason{
		"2B7E151628AED2A6ABF7158809CF4F3C": KnownKey,
		"C3473FBB8DB4C1E0C3473FBB8DB4C1E0": Pattern, // two equal halves
		"C3473FBB8DB4C1E0C2463EBA8CB5C0E1": Pattern, // the same but for DES parity
		"C3473FBB8DB4C1E0E0C1B48DBB3F47C3": Pattern, // mirrored by bytes
		"C3473FBB8D0105090D1115191DA6BD98": Pattern, // a stride, over 48 bits
		"CC3377FFBB88DD4411EE0055229966AA": Pattern,
		text("MySecretPassword"):           Text,
		text("MYSECRETPASSWORD"):           Text,
		text("P@ssw0rd12345678"):           Text,
		text("hunter2"):                    Text,
		text("supplier-key-01\n"):          Text,
		"C3473FBB8DB4C1E05FC3473FBBA6BD98": "", // an echo of 32 bits, as 1 random key in 10^7 has
		text(`]q~7{"L<x|^W#;e)`):           "", // printable by chance
		"77737F7B8D74C1705F7C2D8B27A6BD98": "", // biased
	} {
		v := vetAES(t, key)
		if v.Accepted() != (want == "") || want != "" && !has(v, want) {
			t.Errorf("%s: got %v with rarity %d, want %q", key, v.Reasons(), v.Rarity(), want)
		}
		if under, _ := quick(Default(), 10).Vet(t.Context(), parse(t, key), Options{}); under[0].Accepted() || under[0].Rarity() != v.Rarity() {
			t.Errorf("%s: the default policy gives %v with rarity %d", key, under[0].Reasons(), under[0].Rarity())
		}
	}
}

func vetAES(t *testing.T, key string) Verdict {
	t.Helper()
	p := AES()
	p.Name, p.Predictable, p.Derived = "quick", false, false
	verdicts, err := p.Vet(t.Context(), parse(t, key), Options{})
	if err != nil {
		t.Fatal(err)
	}
	return verdicts[0]
}

// Keys that rare can't be drawn, so this draws among those that are printable, or that
// have an echo, and scales by the chance of that.
func TestRarityKeepsItsBound(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	for name, c := range map[string]struct {
		share  float64
		draws  int
		rarity func(b *[16]byte) int
	}{
		"text": {math.Pow(95.0/256, 16), 50_000, func(b *[16]byte) int {
			for i := range b {
				b[i] = byte(' ' + random.IntN(95))
			}
			return textRarity(*b)
		}},
		"patterns": {1700 * math.Ldexp(1, -32), 5_000, func(b *[16]byte) int {
			for i := range b {
				b[i] = byte(random.Uint32())
			}
			copy(b[8+random.IntN(5):][:4], b[random.IntN(5):])
			return patternRarity(*b)
		}},
	} {
		var reached [129]int
		for range c.draws {
			for r := range c.rarity(new([16]byte)) + 1 {
				reached[r]++
			}
		}
		for r, n := range reached {
			// Text and patterns each have half of the bound. 10 more allows for the sampling.
			if bound := math.Ldexp(0.5, -r) / c.share * float64(c.draws); float64(n) > 1.1*bound+10 {
				t.Errorf("%s: %d of %d reach rarity %d, and the bound is %.0f", name, n, c.draws, r, bound)
			}
		}
		if reached[19] != c.draws {
			t.Errorf("%s: only %d of %d reach rarity 19", name, reached[19], c.draws)
		}
	}
}

func TestAESHasNoCycleTest(t *testing.T) {
	if p := AES(); p.Validate() != nil || p.CertifiedAuthentications() != 0 || p.Expected().Rejected != 0 {
		t.Errorf("%+v: %v", p, p.Validate())
	}
	if p, err := ParsePolicy([]byte(`{"name": "chips", "for_aes": true, "text": false}`)); err != nil || p.Horizon != 0 || p.MaxCount != 0 || !p.Derived {
		t.Errorf("got %+v, %v", p, err)
	}
	for text, want := range map[string]string{
		`{"for_aes": true, "horizon": 100}`: "has no cycle test",
		`{"for_aes": true, "bits": 48}`:     "has no cycle test",
		`{"horizon": 0}`:                    "horizon",
		`{"name": "aes"}`:                   "built-in policy",
	} {
		if _, err := ParsePolicy([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
