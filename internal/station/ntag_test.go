package station

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"provisioner/internal/chip/ev2"
	"provisioner/internal/chip/ntag424"
	"provisioner/internal/chip/softtag"
	"provisioner/internal/station/encoder"
	"provisioner/internal/testing/puppet"
	"provisioner/internal/testing/testbed"
)

// tearing is a tag that leaves the field after some steps. A command is two of
// them: it arrives, and it is answered.
type tearing struct {
	*softtag.Tag
	steps int
}

func (t *tearing) Transmit(apdu []byte) (answer []byte, err error) {
	if t.steps > 0 {
		answer, err = t.Tag.Transmit(apdu)
	}
	t.steps -= 2
	if t.steps < 0 {
		t.Leave()
		return nil, nil
	}
	return answer, err
}

// presenter makes an encoder at which some cards come, one after the other.
type presenter func(...ntag424.Card) encoder.Encoder

// bothWays runs a test with n new tags: once on the card itself, as a reader works,
// and once through a relay.
func bothWays(t *testing.T, n int, test func(*testing.T, []*softtag.Tag, presenter)) {
	t.Parallel()
	for name, way := range map[string]func(*testing.T, *ecdsa.PublicKey, []ntag424.Card) encoder.Encoder{"direct": direct, "relay": relayed} {
		t.Run(name, func(t *testing.T) {
			maker, err := ecdsa.GenerateKey(elliptic.P224(), rand.Reader)
			testbed.Must(t, err)
			tags := make([]*softtag.Tag, n)
			for i := range tags {
				tags[i], err = softtag.Make(maker)
				testbed.Must(t, err)
			}
			test(t, tags, func(cards ...ntag424.Card) encoder.Encoder { return way(t, &maker.PublicKey, cards) })
		})
	}
}

func direct(_ *testing.T, maker *ecdsa.PublicKey, cards []ntag424.Card) encoder.Encoder {
	family := &encoder.NTAGs{Maker: maker}
	return &belt{func() (encoder.Tag, error) {
		if len(cards) == 0 {
			return nil, io.EOF
		}
		card := cards[0]
		cards = cards[1:]
		return family.Identify(card)
	}}
}

func relayed(t *testing.T, maker *ecdsa.PublicKey, cards []ntag424.Card) encoder.Encoder {
	command, _ := puppet.Command(t, func(p *puppet.Puppet) {
		for _, card := range cards {
			p.Relay(card)
		}
	})
	relay, err := encoder.StartRelay(command, maker, time.Minute, func(string) {})
	testbed.Must(t, err)
	return relay
}

// commands is how many a tag takes.
const commands = 39

func TestATagTornBeforeAndAfterEachCommandEndsUpProgrammed(t *testing.T) {
	bothWays(t, 2*commands, func(t *testing.T, tags []*softtag.Tag, onBelt presenter) {
		f := newFixture(t, 600)
		f.Kind.Profile, f.Stock = "label", 50
		var cards []ntag424.Card
		for steps, tag := range tags {
			cards = append(cards, &tearing{tag, steps}, tag)
		}
		f.must(f.work(Station.Program, onBelt(cards...)))

		live := f.live()
		for steps, tag := range tags {
			keys := tag.Keys()
			if f.lines[2*steps].Result != Torn || !slices.Equal(live[tag.UID().String()], keys[:]) || tag.Failures() > 0 {
				t.Errorf("torn after %d steps: got %+v", steps, f.lines[2*steps:][:2])
			}
		}
	})
}

func TestAnNTAGIsResetAndProgrammedAgain(t *testing.T) {
	bothWays(t, 1, func(t *testing.T, tags []*softtag.Tag, onBelt presenter) {
		f := newFixture(t, 60)
		f.Kind.Profile = "label"
		tag := tags[0]
		f.must(f.work(Station.Program, onBelt(tag)))
		first := tag.Keys()
		tag.Leave()
		f.must(f.work(Station.Reset, onBelt(&tearing{tag, 56}, tag)))
		f.wantResults("torn reset")
		if tag.Keys() != ntag424.FactoryKeys() || len(f.live()) != 0 {
			t.Fatal("the tag or the readers still have its keys")
		}
		f.must(f.work(Station.Program, onBelt(tag)))
		if second := f.live()[tag.UID().String()]; second[2] == first[2] || second[2] != tag.Keys()[2] {
			t.Error("the tag has not got new keys")
		}
	})
}

func TestAForeignNTAGCostsNoKeysAndAtMostOneFailure(t *testing.T) {
	bothWays(t, 2, func(t *testing.T, tags []*softtag.Tag, onBelt presenter) {
		f := newFixture(t, 60)
		f.Kind.Profile = "label"
		for version, tag := range tags {
			tag.SetKey(0, testbed.Keys(9, 1)[0], byte(version))
		}
		f.must(f.work(Station.Program, onBelt(tags[0], tags[0], tags[0], tags[1], tags[1])))
		f.wantResults("refused refused refused refused refused")
		if tags[0].Failures() != 1 || tags[1].Failures() != 0 || tags[0].Keys()[1] != ev2.FactoryKey() || f.lines[4].Stock != f.Stock {
			t.Errorf("got %+v", f.lines)
		}
	})
}

func TestATagTornAtEachStepOfItsResetEndsUpAsNew(t *testing.T) {
	bothWays(t, 2*commands, func(t *testing.T, tags []*softtag.Tag, onBelt presenter) {
		f := newFixture(t, 600)
		f.Kind.Profile, f.Stock = "label", 50
		var whole, torn []ntag424.Card
		for steps, tag := range tags {
			whole, torn = append(whole, tag), append(torn, &tearing{tag, steps}, tag)
		}
		f.must(f.work(Station.Program, onBelt(whole...)))
		f.must(f.work(Station.Reset, onBelt(torn...)))
		f.wantResults(strings.TrimSpace(strings.Repeat("torn reset ", len(tags))))
		for steps, tag := range tags {
			if tag.Keys() != ntag424.FactoryKeys() || tag.Failures() > 0 {
				t.Errorf("torn after %d steps: the tag is not as new", steps)
			}
		}
	})
}
