package vetting

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"provisioner/perm"
)

func TestExpectedRates(t *testing.T) {
	d, s := Default().Expected(), Strict().Expected()
	got := fmt.Sprintf("%d %.7f %.7f %.7f %.7f %.6f %.2f %.2f", len(classes()[perm.Bits128]),
		100*d.Reasons[FrequentSymbol], 100*d.Reasons[FewSymbols], 100*d.Reasons[SmallStateSpace], 100*d.Rejected,
		100*s.Rejected, d.EntropyBits, s.EntropyBits)
	if want := "7665 4.9688531 1.6965046 5.1541095 8.4432531 87.694642 127.87 124.98"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestExpectedRatesAgainstEvery16BitKey(t *testing.T) {
	p := Policy{Name: "small", Bits: perm.Bits16, Horizon: 1, MaxCount: 4, MinDistinct: 4, MinStateBits: 9.5}
	keys := make([]perm.Key, 1<<16)
	for n := range keys {
		keys[n], _ = perm.ParseKey(perm.Bits16, fmt.Sprintf("%08s", strconv.FormatInt(int64(n), 4)))
	}
	var tally Tally
	biased := 0
	for i, v := range vet(t, p, keys) {
		tally.Count(v)
		if p.Biased(keys[i]) {
			biased++
		}
	}
	e := p.Expected()
	same := func(what string, share float64, count int) {
		if math.Abs(share*float64(len(keys))-float64(count)) > 1e-6 {
			t.Errorf("%s: expected a share of %g, counted %d", what, share, count)
		}
	}
	same("rejected", e.Rejected, biased)
	for r, share := range e.Reasons {
		same(string(r), share, tally.Reasons[r])
	}
	for n, share := range e.MaxCounts {
		same("max count", share, tally.MaxCounts[n])
	}
	for n, share := range e.StateBits {
		same("state bits", share, tally.StateBits[n])
	}
}

func TestParsePolicy(t *testing.T) {
	want := Default()
	want.Name, want.Horizon, want.Text = "custom", 50, false
	if got, err := ParsePolicy([]byte(`{"horizon": 50, "text": false}`)); err != nil || got != want {
		t.Errorf("got %+v, %v", got, err)
	}
	if got, err := ParsePolicy([]byte(`{"bits": 48, "max_count": 5}`)); err != nil || got.MinDistinct != 0 || got.MaxCount != 5 {
		t.Errorf("got %+v, %v", got, err)
	}
	for file, want := range map[string]string{
		`{"horizn": 5}`:                       `unknown field "horizn"`,
		`{"horizon": "long"}`:                 "horizon must be",
		`{"horizon": 0}`:                      "from 1 to",
		`{"max_count": 2}`:                    "almost no key",
		`{"min_state_bits": 102}`:             "almost no key",
		`{"min_distinct": -1}`:                "negative",
		`{"bits": 64}`:                        "no 64-bit keys",
		`{"bits": 48, "text": true}`:          "need 128-bit",
		`{"name": "default", "max_count": 9}`: "built-in",
		`{"name": "=1+1"}`:                    "starts with a letter",
		"{\n,}":                               "line 2",
		`{} {}`:                               "more text",
		`[]`:                                  "one whole JSON object",
		``:                                    "one whole JSON object",
	} {
		if _, err := ParsePolicy([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", file, err, want)
		}
	}
}
