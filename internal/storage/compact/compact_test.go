package compact

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"
)

type sample struct {
	name, text string
	number     int
	on, off    bool
	when       time.Time
	list       []int
}

var forms = NewStencils("<0> has <hex>", "key <base64>.", "b<base32>: <text> keys<text>")

var layout Layout[sample] = func(c *Codec, s *sample) {
	c.Time(&s.when)
	c.Text(&s.name)
	c.Stencil(&s.text, forms, s.name)
	c.Flags(&s.off, &s.on)
	Int(c, &s.number)
	List(c, &s.list, Int[int])
}

func roundTrip(t *testing.T, s sample) int {
	t.Helper()
	data := layout.Encode(s)
	if got, ok := layout.Decode(data); !ok || !reflect.DeepEqual(got, s) {
		t.Fatalf("%+v came back as %+v, %v", s, got, ok)
	}
	return len(data)
}

var fitting = []string{"line has " + strings.Repeat("0a", 32), "key " + strings.Repeat("Q", 43) + ".", "babcdefgh234567ab: 12 keys, and more"}

func TestOnlyTheHolesOfAStencilAreStored(t *testing.T) {
	s := sample{name: "line", when: time.Unix(0, 0).UTC()}
	bare := roundTrip(t, s)
	for i, want := range []int{1 + 32, 1 + 32, 1 + 10 + 3 + 11} {
		s.text = fitting[i]
		if got := roundTrip(t, s) - bare; got != want {
			t.Errorf("%q takes %d bytes, want %d", s.text, got, want)
		}
	}
}

// Among these are upper-case hex, and base64 with a line break or with spare bits set, which decoders accept.
func TestATextThatNearlyFitsComesBackAsItWas(t *testing.T) {
	for _, text := range fitting {
		for at := range len(text) + 1 {
			for _, other := range []string{"", "A", "R", "a", "\n", "=", "\x00", " keys"} {
				roundTrip(t, sample{name: "line", text: text[:at] + other + text[min(at+1, len(text)):]})
				roundTrip(t, sample{name: "line", text: text[:at] + other})
			}
		}
	}
}

func TestEveryValueComesBack(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 2))
	some := func() int { return int(int64(dice.Uint64())>>dice.IntN(80)) * dice.IntN(2) }
	for range 5000 {
		s := sample{name: strings.Repeat("\x00", dice.IntN(3)), number: some(), on: some() > 0, when: time.Unix(int64(some()>>30), int64(some())%1e9).UTC()}
		for range dice.IntN(3) {
			s.list = append(s.list, some())
		}
		roundTrip(t, s)
	}
}

func TestWhatNoLayoutWroteIsRefused(t *testing.T) {
	for _, data := range []string{"", "{}", "\x01\x80", "\x01\x00\x05ab", "\x01\x00\x00\x09", "\x01\x00\x00\x02ab",
		"\x01\x00\x00\x00\x00\x00\xff\xff\xff\xff\x0f", "\x01\x00\x00\x00\x00\x00\x00\x07"} {
		if got, ok := layout.Decode([]byte(data)); ok {
			t.Errorf("%q was read as %+v", data, got)
		}
	}
}
