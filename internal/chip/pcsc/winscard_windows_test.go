package pcsc

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
	"provisioner/internal/testing/wine"
)

func dial(t *testing.T) *Client {
	c, err := Dial(time.Minute)
	testbed.Must(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func echo(apdu []byte) ([]byte, error) { return apdu, nil }

func TestSeesOneTagReplaceAnother(t *testing.T) {
	standIn, c := wine.StandIn(t), dial(t)
	look := func() Reader {
		all, err := c.Readers()
		if err != nil || len(all) != 2 || all[0].Name != wine.ReaderName || all[1].Name != "Stand-in Ü 1" || all[1].HasCard {
			t.Fatalf("got %v, %v", all, err)
		}
		return all[0]
	}
	empty := look()
	standIn.Lay(echo)
	first, again := look(), look()
	standIn.Lift()
	standIn.Lay(echo)
	if second := look(); empty.HasCard || !first.HasCard || first != again || first == second {
		t.Errorf("got %v, %v, %v and %v", empty, first, again, second)
	}
}

func TestHoldsACardAlone(t *testing.T) {
	standIn, c := wine.StandIn(t), dial(t)
	standIn.Lay(echo)
	card, err := c.Connect(wine.ReaderName)
	testbed.Must(t, err)
	if _, err := c.Connect(wine.ReaderName); !errors.Is(err, ErrInUse) {
		t.Errorf("got %v", err)
	}
	if answer, err := card.Transmit([]byte("ping")); string(answer) != "ping" {
		t.Errorf("got %q, %v", answer, err)
	}
	_, err = card.Transmit(make([]byte, 259))
	wantError(t, err, "too long")
	standIn.Lift()
	_, err = card.Transmit([]byte("ping"))
	wantError(t, err, "left the field")
	testbed.Must(t, card.Close())
}

func TestAServiceThatStoppedHasNoReaders(t *testing.T) {
	standIn, c := wine.StandIn(t), dial(t)
	for _, code := range []Error{errNoReaders, errServiceStopped, errNoService} {
		standIn.Fail(uint32(code))
		if all, err := c.Readers(); len(all) > 0 || err != nil {
			t.Errorf("%v: got %v, %v", code, all, err)
		}
	}
	_, err := Dial(time.Minute)
	wantError(t, err, "plug a reader in")
}

func TestGivesUpOnAReaderThatHangs(t *testing.T) {
	standIn, c := wine.StandIn(t), dial(t)
	standIn.Lay(func([]byte) ([]byte, error) {
		time.Sleep(time.Second)
		return nil, nil
	})
	card, err := c.Connect(wine.ReaderName)
	testbed.Must(t, err)
	c.timeout = 50 * time.Millisecond
	_, err = card.Transmit([]byte("ping"))
	wantError(t, err, "no answer")
	_, err = c.Readers()
	wantError(t, err, "no answer")
}
