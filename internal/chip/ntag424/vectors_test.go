package ntag424

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"provisioner/batch"
	"provisioner/internal/chip/ev2"
	"provisioner/internal/ndef"
	"provisioner/internal/testing/chipvectors"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
)

// cardFunc is a Card made of a function.
type cardFunc func(apdu []byte) ([]byte, error)

func (f cardFunc) Transmit(apdu []byte) ([]byte, error) { return f(apdu) }

func TestSendsAsTheTranscripts(t *testing.T) {
	for _, transcript := range chipvectors.Read().Transcripts {
		t.Run(transcript.Name, func(t *testing.T) {
			ch := &channel{session: transcript.Session}
			for _, step := range transcript.Steps {
				sent := 0
				ch.card = cardFunc(func(apdu []byte) ([]byte, error) {
					if !bytes.Equal(apdu, step.Sent[sent]) {
						t.Fatalf("\ngot  %X\nwant %X", apdu, step.Sent[sent])
					}
					sent++
					return step.Answered[sent-1], nil
				})
				testbed.Must(t, replay(ch, step))
			}
		})
	}
}

func replay(ch *channel, step chipvectors.Step) error {
	switch a, k := step.Authentication, step.KeyChange; {
	case k != nil:
		return ch.changeKey(k.Number, k.Old, k.New, k.Version)
	case a != nil && a.First:
		first := step.Sent[0]
		ch.random, ch.capabilities = bytes.NewReader(a.HostRandom), first[7:len(first)-1]
		return ch.authenticate(a.Number, a.Key)
	case a != nil:
		// The host never sends NonFirst, so only its session keys are derived here.
		counter := ch.session.Counter
		ch.session = ev2.NewSession(a.Key, a.HostRandom, a.TagRandom, ch.session.Transaction)
		ch.session.Counter = counter
		return nil
	}
	c := command{"the command", step.Command.Instruction, step.Command.Mode}
	for _, known := range []command{readSignature, getKeyVersion, getCardUID, changeSettings} {
		if known.instruction == c.instruction {
			c = known
		}
	}
	answer, err := ch.call(c, step.Command.Header, step.Command.Data)
	if err == nil && !bytes.Equal(answer, step.Command.Answer) {
		return fmt.Errorf("got the answer %X, want %X", answer, step.Command.Answer)
	}
	return err
}

func TestSettingsAreThoseThatARealTagTook(t *testing.T) {
	transcripts := chipvectors.Read().Transcripts
	ours := settingsFor(ndef.Template{PICCOffset: 0x1E, MACOffset: 0x41})
	if !slices.ContainsFunc(transcripts[len(transcripts)-1].Steps, func(s chipvectors.Step) bool {
		return s.Command != nil && bytes.Equal(s.Command.Data, ours)
	}) {
		t.Errorf("the capture doesn't have the settings %X", ours)
	}
}

func TestRealSignaturesVerifyForTheirOwnUID(t *testing.T) {
	for _, s := range chipvectors.Read().Signatures {
		other := s.UID
		other[6] ^= 1
		if !signedBy(NXP(), s.UID, s.Bytes) || signedBy(NXP(), other, s.Bytes) || signedBy(NXP(), s.UID, s.Bytes[:20]) {
			t.Errorf("wrong result for %s", s.UID)
		}
	}
}

func TestPublishedTaps(t *testing.T) {
	key := ev2.FactoryKey()
	for _, v := range chipvectors.Read().Taps {
		tap, opened := ev2.OpenTap(key, [16]byte(v.PICC))
		if !opened || tap != v.Tap || tap.Seal(key, [5]byte(v.Filler)) != [16]byte(v.PICC) || !bytes.Equal(tap.MAC(key, v.MACInput), v.WantMAC) {
			t.Errorf("wrong result for %X", v.PICC)
		}
	}
}

func exported(keyID string, uid ev2.UID, k1, k2 perm.Key) batch.ExportRow {
	return batch.ExportRow{KeyID: keyID, TagID: fmt.Sprintf("% x", uid[:]), Keys: []perm.Key{k1, k2}}
}

// fleetOf returns the fleet for the first published tap.
func fleetOf(t *testing.T, rows ...batch.ExportRow) *Fleet {
	return fleetFor(t, fmt.Sprintf("%X", chipvectors.Read().Taps[0].PICC), rows...)
}

func fleetFor(t *testing.T, url string, rows ...batch.ExportRow) *Fleet {
	m := NewMuster([]string{url}, MACSlot)
	testbed.Must(t, m.Add([]string{"k1", "k2"}, func(yield func(batch.ExportRow, error) bool) {
		for _, row := range rows {
			if !yield(row, nil) {
				return
			}
		}
	}))
	return m.Fleet()
}

func TestAFleetKeepsOnlyTheTagsThatWereTapped(t *testing.T) {
	zero := ev2.FactoryKey()
	rows := []batch.ExportRow{exported("b-1", chipvectors.Read().Taps[0].UID, zero, zero)}
	for i := range 200 {
		rows = append(rows, exported(fmt.Sprint("b-", i+2), ev2.UID{4, byte(i)}, zero, zero))
		rows = append(rows, batch.ExportRow{KeyID: fmt.Sprint("b-", i+300), Revoked: true})
	}
	if kept := len(fleetOf(t, rows...).tags); kept != 1 {
		t.Errorf("%d tags were kept", kept)
	}
}

func TestACutExportGivesNoFleet(t *testing.T) {
	slots, rows, err := batch.ScanExport(strings.NewReader("key_id,tag_id,status,k1,k2\nb"))
	testbed.Must(t, err)
	if NewMuster(nil, MACSlot).Add(slots, rows) == nil {
		t.Error("a later revocation would be missed")
	}
}

func TestKeyIDsAreToldApart(t *testing.T) {
	ids := []string{"b-0", "b-1", "b-01", "b-+1", "b--1", "b-63", "b-64", "b-65", "c-1", "b", "b-", "b-x", "", "1"}
	for _, id := range ids {
		set := keyIDs{}
		set.add(id)
		for _, other := range ids {
			if set.has(other) != (other == id) {
				t.Errorf("%q and %q", id, other)
			}
		}
	}
}

func TestVerifyFindsTheMessageAnywhere(t *testing.T) {
	v := chipvectors.Read().Taps[0]
	zero, other := ev2.FactoryKey(), testbed.Keys(1, 1)[0]
	live := exported("b-1", v.UID, zero, zero)
	fleet := fleetOf(t, exported("b-2", ev2.UID{4}, other, other), live)
	otherTag := fleetOf(t, exported("b-1", ev2.UID{4}, zero, zero), exported("b-2", v.UID, other, other))
	otherMAC := fleetOf(t, exported("b-1", v.UID, zero, other))
	revoked := fleetOf(t, batch.ExportRow{KeyID: "b-1", Revoked: true}, live)
	corrected := fleetOf(t, live, exported("b-1", ev2.UID{4}, zero, zero))
	replaced := fleetOf(t, live, exported("b-2", v.UID, other, other))
	for _, c := range []struct {
		fleet *Fleet
		url   string
		want  error
	}{
		{fleet, "https://example.com/t?p=%X&c=%X", nil},
		{fleet, "https://example.com/face%[2]x%[1]xcafe", nil},
		{fleet, "https://example.com/t?p=%X&c=%.7X", errWrongMAC},
		{fleet, "https://example.com/t?p=%.15X&c=%X", errNoMessage},
		{fleet, "https://example.com/t?p=%X&c=%600X", errNoMessage},
		{otherTag, "https://example.com/t?p=%X&c=%X", errUnknownTag},
		{revoked, "https://example.com/t?p=%X&c=%X", errUnknownTag},
		{corrected, "https://example.com/t?p=%X&c=%X", errUnknownTag},
		{replaced, "https://example.com/t?p=%X&c=%X", errUnknownTag},
		{otherMAC, "https://example.com/t?p=%X&c=%X", Unchecked("the MAC is under the tag's k1, and not its k2: if the tags were set up so, give --mac-key k1")},
	} {
		tap, err := c.fleet.Verify(fmt.Sprintf(c.url, v.PICC, v.WantMAC))
		if !errors.Is(err, c.want) || err == nil && tap != (Tap{live.TagID, live.KeyID, v.Counter, ""}) {
			t.Errorf("%s: got %v, %v, want %v", c.url, tap, err, c.want)
		}
	}
}
