package encoder

import (
	"context"
	"crypto/ecdsa"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
)

// relay is a program that passes commands to an NTAG 424 DNA, and its answers back.
// The two sides take turns:
//
//	relay    {"event":"tag"}
//	station  {"apdu":"…"}        again and again, and at last {"done":"…"}
//	relay    {"response":"…"}    or {"event":"lost"}
//
// The secure channel ends in the station, so a relay sees only what goes over the air.
type relay struct {
	*child
	NTAGs
	// waiting is set while the relay holds a tag, and has not been told its result.
	waiting bool
}

// StartRelay has the shell start a command. maker verifies the tags' originality
// signatures, and the relay has timeout to answer each command.
//
// log gets the lines of its standard error, blanked like a driver's: a new tag's
// keys follow from a trace of the commands that wrote them.
func StartRelay(command string, maker *ecdsa.PublicKey, timeout time.Duration, log func(line string)) (Encoder, error) {
	c, err := startChild("relay", command, withoutSettings(os.Environ()), timeout, log)
	if err != nil {
		return nil, err
	}
	return &relay{child: c, NTAGs: NTAGs{Maker: maker}}, nil
}

// withoutSettings removes the station's own variables, which lead to its token and
// its identity. Windows ignores the case of their names.
func withoutSettings(environment []string) []string {
	return slices.DeleteFunc(environment, func(v string) bool { return strings.HasPrefix(strings.ToUpper(v), "PROVISIONER_") })
}

// fromRelay is a line from the relay.
type fromRelay struct {
	Event    string  `json:"event"`
	Response *string `json:"response"`
}

func (m *fromRelay) complete() bool { return (m.Event != "") != (m.Response != nil) }
func (*fromRelay) form() string     { return `either an "event" or a "response"` }

// toRelay is a line to the relay.
type toRelay struct {
	APDU string `json:"apdu,omitempty"`
	Done string `json:"done,omitempty"`
}

func (r *relay) Next(ctx context.Context) (Tag, error) {
	var m fromRelay
	if err := r.awaitTag(ctx, &m); err != nil {
		return nil, err
	} else if m.Event != "tag" {
		return nil, r.giveUp(`it spoke out of turn, where {"event":"tag"} was due`)
	}
	r.waiting = true
	tag, err := r.Identify(r)
	if err != nil {
		return nil, err
	}
	r.censor.clearID(tag.ID()) // so that messages may name the tag
	return relayedTag{tag, r.censor}, nil
}

// longestResponse is that of a short APDU, with its status.
const longestResponse = 256 + 2

// Transmit makes the relay an ntag424.Card.
func (r *relay) Transmit(apdu []byte) ([]byte, error) {
	var m fromRelay
	switch err := r.ask(toRelay{APDU: fmt.Sprintf("%X", apdu)}, &m, "command"); {
	case err != nil:
		return nil, err
	case m.Event == "lost":
		return nil, errors.New("the tag left the field")
	case m.Response == nil:
		return nil, r.fail(`it spoke out of turn, where a "response" or {"event":"lost"} was due`)
	}
	response, err := hex.DecodeString(*m.Response)
	if err != nil || len(response) > longestResponse {
		return nil, r.fail(fmt.Sprintf(`it gave a "response" that is not up to %d bytes in hex, without spaces`, longestResponse))
	}
	return response, nil
}

// Conclude gives an encoder the result of the tag that it presented last, once the
// journal has it. Only a relay needs that: it can't tell from the commands.
func Conclude(e Encoder, result string) {
	if r, is := e.(*relay); is {
		r.conclude(result)
	}
}

func (r *relay) conclude(result string) {
	if r.waiting && r.broken == nil {
		r.tell(toRelay{Done: result})
	}
	r.waiting = false
}

// Close first lets go of a tag over which the station itself failed.
func (r *relay) Close() error {
	r.conclude("torn")
	return r.child.Close()
}

// relayedTag warns the censor before keys go through the relay.
type relayedTag struct {
	Tag
	censor *censor
}

func (t relayedTag) Program(k Keys) (string, error) {
	t.censor.expect(k)
	return t.Tag.Program(k)
}

func (t relayedTag) Reset(k Keys) error {
	t.censor.expect(k)
	return t.Tag.Reset(k)
}
