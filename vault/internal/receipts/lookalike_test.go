package receipts

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"provisioner/vault/internal/roomtest"
)

func TestLookalikesHaveOneFamily(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		id := make([]byte, 1+random.IntN(96)>>random.IntN(4))
		for i := range id {
			id[i] = "00001A"[random.IntN(6)]
		}
		for _, other := range lookalikesOf(string(id)) {
			if !slices.Equal(appendFamily(nil, other.Tag), appendFamily(nil, string(id))) {
				t.Fatalf("%s is not of the family of %s", other.Tag, id)
			}
		}
	}
}

func TestTheLookalikesOfAnID(t *testing.T) {
	t.Parallel()
	for id, c := range map[string]struct {
		padded            []int // to so many digits
		trimmed, reversed []string
	}{
		"tag-1":          {},
		"A1B2C3":         {padded: []int{7, 8, 9, 10, 12, 14, 16, 20, 24}},
		"A1B2C3D4":       {padded: []int{9, 10}},
		"0A1B2C3D":       {trimmed: []string{"A1B2C3D"}},
		"0001B2C3":       {trimmed: []string{"001B2C3", "01B2C3", "1B2C3"}},
		"0A1B2C3D4":      {trimmed: []string{"A1B2C3D4"}, padded: []int{10, 11, 12, 14, 16, 20, 24}},
		"0912345678":     {trimmed: []string{"912345678"}, padded: []int{11, 12, 13, 14, 16, 20, 24}},
		"F1B2C3D4E5A6":   {padded: []int{13, 14}},
		"04A20F1A2B3C08": {trimmed: []string{"4A20F1A2B3C08"}, reversed: []string{"083C2B1A0FA204", "83C2B1A0FA204"}},
		"4A20F1A2B3C80":  {padded: []int{14, 15, 16, 20, 24}, reversed: []string{"803C2B1A0FA204"}},
		"A41122332211A4": {padded: []int{15, 16}},
	} {
		want := []Lookalike{{Tag: id}}
		for _, tag := range c.trimmed {
			want = append(want, Lookalike{tag, ByZeros})
		}
		for _, digits := range c.padded {
			want = append(want, Lookalike{strings.Repeat("0", digits-len(id)) + id, ByZeros})
		}
		for _, tag := range c.reversed {
			want = append(want, Lookalike{tag, ByReversal})
		}
		roomtest.WantEqual(t, id, WithLookalikes(id), want)
	}
}

// The stored index is built on these, so they must not change.
func TestTheFamilyOfAnID(t *testing.T) {
	t.Parallel()
	for id, want := range map[string]string{"": "t", "tag-1": "ttag-1", "0G": "t0G", "9AF": "x\x09\xaf", "00AF0900": "x\x09\xaf", "00": "x"} {
		roomtest.WantEqual(t, id, string(appendFamily(nil, id)), want)
	}
}
