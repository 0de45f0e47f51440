package encoder

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/chip/ntag424"
	"provisioner/internal/chip/softtag"
	"provisioner/internal/testing/chipvectors"
	"provisioner/internal/testing/puppet"
	"provisioner/internal/testing/testbed"
)

var labelKeys = Keys{
	batch.Manifest{Profile: &batch.Profile{Chip: batch.ChipNTAG424, URL: "https://example.com/t?p={picc}&c={mac}"}},
	batch.Row{ID: "b1-1", Keys: testbed.Keys(1, 5)},
}

func genuineTag() *softtag.Tag {
	genuine := chipvectors.Read().Signatures[0]
	return softtag.New(genuine.UID, genuine.Bytes)
}

type cardFunc func(apdu []byte) ([]byte, error)

func (f cardFunc) Transmit(apdu []byte) ([]byte, error) { return f(apdu) }

func relayOf(t *testing.T, timeout time.Duration, log func(string), part func(*puppet.Puppet)) (r Encoder, wait func()) {
	command, wait := puppet.Command(t, part)
	r, err := StartRelay(command, ntag424.NXP(), timeout, log)
	testbed.Must(t, err)
	return r, wait
}

func TestARelayIsHandedNoKeyAndNoSetting(t *testing.T) {
	t.Setenv("PROVISIONER_IDENTITY", "station.key")
	t.Setenv("VENDOR_SDK", "kept")
	soft := genuineTag()
	var given string
	var heard []string
	r, wait := relayOf(t, time.Minute, func(string) {}, func(p *puppet.Puppet) {
		given = p.Given
		for range 2 {
			_, lines := p.Relay(soft)
			heard = append(heard, lines...)
			soft.Leave()
		}
	})
	tag, err := r.Next(t.Context())
	testbed.Must(t, err)
	_, err = tag.Program(labelKeys)
	testbed.Must(t, err)
	Conclude(r, "programmed")
	tag, err = r.Next(t.Context())
	testbed.Must(t, err)
	testbed.Must(t, tag.Reset(labelKeys))
	testbed.Must(t, r.Close()) // with no result, as when the journal fails
	wait()

	all := strings.Join(heard, "\n") + "\n"
	const commands = `(\{"apdu":"[0-9A-F]+"\}\n)+`
	if !regexp.MustCompile(`^` + commands + `\{"done":"programmed"\}\n` + commands + `\{"done":"torn"\}\n$`).MatchString(all) {
		t.Errorf("the relay heard %s", all)
	}
	if strings.Contains(given, "station.key") || !strings.Contains(given, "VENDOR_SDK=kept") {
		t.Error("the relay's environment has the station's settings, or lacks its own")
	}
	all = strings.ToLower(all + given)
	for slot, key := range labelKeys.Row.Keys {
		b := key.RevealBytes()
		for _, part := range []string{hex.EncodeToString(b[:8]), hex.EncodeToString(b[8:]), base64.StdEncoding.EncodeToString(b[:15])} {
			if strings.Contains(all, strings.ToLower(part)) {
				t.Errorf("the relay got key %d", slot)
			}
		}
	}
}

func TestABadRelayTearsOneTagAndSpoilsNone(t *testing.T) {
	say := func(line string) func(*puppet.Puppet) { return func(p *puppet.Puppet) { p.Say(line) } }
	for name, c := range map[string]struct {
		fault   func(*puppet.Puppet)
		failure string
	}{
		"ends":           {func(p *puppet.Puppet) { p.Exit(0) }, ""},
		"dies":           {func(p *puppet.Puppet) { p.Exit(3) }, "the relay failed (exit status 3)"},
		"hangs":          {(*puppet.Puppet).Hang, "for one command"},
		"chats":          {say("writing"), "not a JSON object"},
		"says nothing":   {say(`{}`), "not a JSON object"},
		"says both":      {say(`{"event":"lost","response":"9100"}`), "not a JSON object"},
		"gives a number": {say(`{"response":9100}`), "not a JSON object"},
		"gives no hex":   {say(`{"response":"91 00"}`), "in hex"},
		"gives too much": {say(`{"response":"` + strings.Repeat("91", 259) + `"}`), "up to 258 bytes"},
		"floods":         {say(strings.Repeat("x", 100_000)), "over 64 KiB"},
		"skips":          {say(`{"event":"tag"}`), "out of turn"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			soft, changes := genuineTag(), 0
			faulted := make(chan struct{})
			r, _ := relayOf(t, 5*timeoutFor(name), func(string) {}, func(p *puppet.Puppet) {
				p.Relay(cardFunc(func(apdu []byte) ([]byte, error) {
					answer, err := soft.Transmit(apdu)
					if apdu[1] == 0xC4 { // ChangeKey
						if changes++; changes == 2 {
							close(faulted)
							c.fault(p)
						}
					}
					return answer, err
				}))
			})
			got, err := outcomes(t, r, labelKeys)
			if got != "torn" || (err == nil) != (c.failure == "") || !strings.Contains(fmt.Sprint(err), c.failure) {
				t.Fatalf("got %q and %v", got, err)
			}
			<-faulted
			soft.Leave()
			tag, err := (&NTAGs{Maker: ntag424.NXP()}).Identify(soft)
			testbed.Must(t, err)
			_, err = tag.Program(labelKeys)
			testbed.Must(t, err)
		})
	}
}

func TestARelayThatSpeaksBetweenTagsIsStopped(t *testing.T) {
	for _, line := range []string{`{"response":"9000"}`, `{"event":"lost"}`} {
		r, _ := relayOf(t, time.Minute, func(string) {}, func(p *puppet.Puppet) {
			p.Relay(genuineTag())
			p.Ask(line)
		})
		if got, err := outcomes(t, r, labelKeys); got != "programmed" || !strings.Contains(fmt.Sprint(err), "out of turn") {
			t.Errorf("%s: got %q and %v", line, got, err)
		}
	}
}

// A new tag's keys can be computed from a trace of its commands.
func TestARelaysMessagesAreShownWithoutTheCommandsThatWriteKeys(t *testing.T) {
	for name, job := range map[string]func(Tag) error{
		"program": func(tag Tag) error { _, err := tag.Program(labelKeys); return err },
		"reset":   func(tag Tag) error { return tag.Reset(labelKeys) },
	} {
		soft := genuineTag()
		var log messages
		r, _ := relayOf(t, time.Minute, log.add, func(p *puppet.Puppet) {
			p.Relay(cardFunc(func(apdu []byte) ([]byte, error) {
				p.Log(fmt.Sprintf("sending %d", apdu))
				return soft.Transmit(apdu)
			}))
			p.Log(strings.Repeat("long ", 30_000))
			p.Log("finished " + soft.UID().String())
		})
		tag, err := r.Next(t.Context())
		testbed.Must(t, err)
		testbed.Must(t, job(tag))
		testbed.Must(t, r.Close())
		if got := log.String(); strings.Contains(got, "sending [144 196") || !strings.HasSuffix(got, "[redacted]\n(a very long line was left out)\nfinished "+soft.UID().String()) {
			t.Errorf("%s: got %.3000s", name, got)
		}
	}
}
