package ntag424

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"provisioner/internal/chip/ev2"
	"provisioner/internal/testing/chipvectors"
	"provisioner/internal/testing/testbed"
)

func TestEveryFormOfAN12196Verifies(t *testing.T) {
	zero, taps := ev2.FactoryKey(), chipvectors.Read().Taps
	own := ev2.Tap{UID: ev2.UID{4, 1, 2, 3, 4, 5, 6}, Counter: 0x0102FE}
	const text = "t.example/?x=04010203040506.0102FE&m="
	header := string([]byte{0, byte(len(text) + 21), 0xD1, 1, byte(len(text) + 17), 'U', 4})
	type form struct {
		url string
		ev2.Tap
	}
	forms := []form{
		// The example of a plain UID and counter, under the factory's key.
		{"https://t.example/?uid=041E3C8A2D6B80&ctr=000006&cmac=4B00064004B0B3D3", ev2.Tap{UID: ev2.UID{0x04, 0x1E, 0x3C, 0x8A, 0x2D, 0x6B, 0x80}, Counter: 6}},
		{fmt.Sprintf("https://t.example/?m=040102030405060102FE%X", own.MAC(zero, nil)), own},
		{fmt.Sprintf("https://t.example/?m=04010203040506x0102FEx%X", own.MAC(zero, []byte("04010203040506x0102FEx"))), own},
		{fmt.Sprintf("https://%s%X", text, own.MAC(zero, []byte(header+text))), own},
		{fmt.Sprintf("https://t.example/?u=04010203040506&m=%X", ev2.Tap{UID: own.UID}.MAC(zero, nil)), ev2.Tap{UID: own.UID}},
	}
	for _, v := range taps {
		forms = append(forms, form{fmt.Sprintf("https://t.example/?picc_data=%X&enc=%s%X", v.PICC, v.MACInput, v.WantMAC), v.Tap})
	}
	for _, f := range forms {
		live := exported("b-1", f.UID, zero, zero)
		if tap, err := fleetFor(t, f.url, live).Verify(f.url); err != nil || tap.Counter != f.Counter {
			t.Errorf("%s: got %+v, %v", f.url, tap, err)
		}
		for _, run := range newMessage(f.url).runs {
			for _, at := range []int{run[0], run[1] - 1} {
				changed := []byte(f.url)
				changed[at] = "10"[strings.Count(f.url[at:at+1], "1")]
				if _, err := fleetFor(t, string(changed), live).Verify(string(changed)); err == nil {
					t.Errorf("%s verifies", changed)
				}
			}
		}
	}
}

func TestTheUIDMayBeEncryptedUnderAnySlot(t *testing.T) {
	keys, tap := testbed.Keys(2, 2), ev2.Tap{UID: ev2.UID{4, 9}, Counter: 3}
	url := fmt.Sprintf("https://t.example/%X/%X", tap.Seal(keys[1], [5]byte{}), tap.MAC(keys[1], nil))
	if got, err := fleetFor(t, url, exported("b-1", tap.UID, keys[0], keys[1])).Verify(url); err != nil || got.Counter != 3 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestWhatCannotBeCheckedIsNotCalledForged(t *testing.T) {
	zero := ev2.FactoryKey()
	for url, want := range map[string]error{
		"https://t.example/?p=00000000000000000000000000000000&c=0000000000000000":                 errUnfilled,
		"https://t.example/?uid=04010203040506&ctr=000001&c=0000000000000000":                      errUnfilled,
		"https://t.example/?p={picc}&c={mac}":                                                      errUnfilled,
		"https://t.example/?p=5C1D7E09A3B24F6688D0C1E2A7B39F40125E6D7C8B9A0F31&c=9A8B7C6D5E4F3021": errLRP,
		"https://t.example/?uid=04010203040506&ctr=000001":                                         errNoMAC,
		"https://t.example/": errNoMessage,
		"https://t.example/?uid=04010203040506&ctr=000001&c=9A8B7C6D5E4F3021": errWrongMAC,
		"https://t.example/?uid=04010203040507&ctr=000001&c=9A8B7C6D5E4F3021": errUnknownTag,
	} {
		if _, err := fleetFor(t, url, exported("b-1", ev2.UID{4, 1, 2, 3, 4, 5, 6}, zero, zero)).Verify(url); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", url, err, want)
		}
	}
}

func FuzzVerify(f *testing.F) {
	f.Add("https://t.example/?uid=04010203040506&ctr=000001&c=9A8B7C6D5E4F3021")
	f.Add("04010203040506" + strings.Repeat("A", 60))
	keys := testbed.Keys(3, 2)
	f.Fuzz(func(t *testing.T, url string) {
		if _, err := fleetFor(t, url, exported("b-1", ev2.UID{4, 1, 2, 3, 4, 5, 6}, keys[0], keys[1])).Verify(url); err == nil {
			t.Errorf("%q verifies without the key", url)
		}
	})
}
