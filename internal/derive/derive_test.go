package derive

import (
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"

	"provisioner/perm"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// The examples are those of NXP's AN10922 and AN10957, and of sdm-backend's tests.
func TestThePublishedExamples(t *testing.T) {
	for _, c := range []struct{ master, rule, uid, want string }{
		{"00112233445566778899AABBCCDDEEFF", "an10922:m:{uid}3042F54E585020416275", "04782E21801D80", "A8DD63A3B89D54B37CA802473FDA9175"},
		{"00112233445566778899AABBCCDDEEFF", "cmac:m:01{uid}3042F54E585020416275", "04:78:2e:21:80:1d:80", "A8DD63A3B89D54B37CA802473FDA9175"},
		{"F3F9377698707B688EAF84ABE39E3791", "an10922:m:{uid}", "04DEADBEEFFEED", "0BB408BAFF98B6EE9F2E1585777F6A51"},
		{"C9EB67DF090AFF47C3B19A2516680B9D", "sdm-backend:m:1", "04DEADBEEFFEED", "A13086F194D7BDFD108DD11716EA2BDF"},
		{"C9EB67DF090AFF47C3B19A2516680B9D", "sdm-backend:m:2", "03030303030303", "85F7CC459A5B4B2F5D1A5019DED61C88"},
	} {
		r := must(Parse(c.rule))
		if got := r.Under(must(perm.ParseKey(perm.Bits128, c.master)))(must(UID(c.uid))).Reveal(); got != c.want || r.String() != c.rule {
			t.Errorf("%s gives %s, and is spelt %s", c.rule, got, r)
		}
	}
}

func TestBadRules(t *testing.T) {
	for rule, want := range map[string]string{
		"an10922:m": "is written", "aes:m:{uid}": "is written", "cmac::{uid}": "name", "cmac:m:3042F5": "same key", "cmac:m:{UID}": "same key",
		"cmac:m:{uid}{uid}": "one {uid}", "cmac:m:{uid}3": "pairs", "cmac:m:{uid}NXP": "pairs", "sdm-backend:m:5": "0 to 4", "sdm-backend:m:{uid}": "0 to 4",
		"an10922:m:{uid}" + strings.Repeat("00", 28): "at most 31", "cmac:m:{uid}" + strings.Repeat("00", 65): "at most 64",
	} {
		if _, err := Parse(rule); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", rule, err)
		}
	}
}

// Two rules give one key for two UIDs if, and only if, Alias says so.
func TestAliases(t *testing.T) {
	random, master, found := rand.New(rand.NewPCG(1, 2)), perm.NewKey([16]byte{1}), 0
	ones := func(most int) []byte { return []byte(strings.Repeat("\x01", random.IntN(most))) }
	rule := func() Rule {
		return must(Parse([]string{"cmac", "an10922"}[random.IntN(2)] + ":m:" + hex.EncodeToString(ones(3)) + "{uid}" + hex.EncodeToString(ones(3))))
	}
	for range 4000 {
		a, b, uid := rule(), rule(), append(ones(5), strings.Repeat("\x01", 11)...)
		other := append(ones(5), uid[:11]...)
		alias, exists := a.Alias(uid, b)
		same := a.Under(master)(uid) == b.Under(master)(other)
		if same != (exists && string(alias) == string(other)) {
			t.Fatalf("%s of %x and %s of %x: same key %t, alias %x", a, uid, b, other, same, alias)
		} else if same {
			found++
		}
	}
	if found < 100 {
		t.Errorf("only %d aliases were met", found)
	}
}
