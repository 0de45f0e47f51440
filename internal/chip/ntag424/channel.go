package ntag424

import (
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"provisioner/internal/chip/ev2"
	"provisioner/perm"
)

// Card carries commands to one tag, and returns each answer with its status.
type Card interface {
	Transmit(apdu []byte) ([]byte, error)
}

// command is one of the chip's native commands.
type command struct {
	name        string
	instruction byte
	// mode applies in a session. Outside one, everything is plain.
	mode ev2.Mode
}

// These are all the native commands that this package sends. SetConfiguration is
// not among them, because random ID and LRP mode can't be turned off again.
var (
	getVersion     = command{"GetVersion", 0x60, ev2.MAC}
	nextFrame      = command{"the next frame", 0xAF, ev2.Plain}
	readSignature  = command{"Read_Sig", 0x3C, ev2.Full}
	getKeyVersion  = command{"GetKeyVersion", 0x64, ev2.MAC}
	authenticate   = command{"AuthenticateEV2First", 0x71, ev2.Plain}
	getCardUID     = command{"GetCardUID", 0x51, ev2.Full}
	changeKey      = command{"ChangeKey", 0xC4, ev2.Full}
	changeSettings = command{"ChangeFileSettings", 0x5F, ev2.Full}
	// Reads and writes take the file's mode, which this package sets to plain.
	writeData = command{"WriteData", 0x8D, ev2.Plain}
	readData  = command{"ReadData", 0xAD, ev2.Plain}
)

// channel is the conversation with one tag.
type channel struct {
	card    Card
	random  io.Reader
	session *ev2.Session // nil outside one
	// capabilities go with each authentication. They are empty, except in a test
	// that replays another host.
	capabilities []byte
}

func (ch *channel) transmit(apdu []byte) ([]byte, status, error) {
	answer, err := ch.card.Transmit(apdu)
	if err != nil {
		return nil, 0, err
	}
	end := len(answer) - 2
	if end < 0 {
		return nil, 0, errors.New("the tag didn't answer")
	} else if IsSilence(answer) {
		return nil, 0, fmt.Errorf("the tag didn't answer: the reader says %X", answer[end:])
	}
	return answer[:end], status(binary.BigEndian.Uint16(answer[end:])), nil
}

// send wraps a native command in an ISO 7816 APDU, and transmits it.
func (ch *channel) send(c command, body []byte) ([]byte, status, error) {
	apdu := []byte{0x90, c.instruction, 0, 0}
	if len(body) > 0 {
		apdu = append(append(apdu, byte(len(body))), body...)
	}
	return ch.transmit(append(apdu, 0))
}

// call runs a command of one frame, and returns its answer's data.
func (ch *channel) call(c command, header, data []byte) ([]byte, error) {
	body := slices.Concat(header, data)
	if ch.session != nil {
		body = ch.session.SealCommand(c.mode, c.instruction, header, data)
	}
	answer, s, err := ch.send(c, body)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", c.name, err)
	case s != statusDone && (s != statusSigned || c != readSignature):
		return nil, s.asError(c)
	case ch.session == nil:
		return answer, nil
	case c == changeKey && header[0] == masterKey:
		// This ends the session, so the answer has no MAC and proves nothing.
		ch.session = nil
		return nil, nil
	}
	answer, err = ch.session.OpenAnswer(c.mode, byte(s), answer)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.name, err)
	}
	return answer, nil
}

// authenticate proves that both sides hold a key, and starts a session under it.
// A failure counts towards locking that key for good.
func (ch *channel) authenticate(number byte, key perm.Key) error {
	ch.session = nil
	sealed, err := ch.challenge(number)
	if err != nil {
		return err
	}
	theirs, ours := ev2.Decrypt(key, sealed), make([]byte, 16)
	if _, err := io.ReadFull(ch.random, ours); err != nil {
		return err
	}
	sealed, s, err := ch.send(nextFrame, ev2.Encrypt(key, slices.Concat(ours, ev2.Rotate(theirs))))
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", authenticate.name, err)
	case s == statusWrongKey:
		return unfit("key %d is not the one that it should be: the tag was keyed elsewhere, or is faulty", number)
	case s != statusDone || len(sealed) != 32:
		return s.asError(authenticate)
	}
	proof := ev2.Decrypt(key, sealed)
	if subtle.ConstantTimeCompare(proof[4:20], ev2.Rotate(ours)) != 1 {
		return fmt.Errorf("the tag didn't prove that it holds key %d", number)
	}
	ch.session = ev2.NewSession(key, ours, theirs, [4]byte(proof[:4]))
	return nil
}

// maxDelays is more than the longest delay that the chip imposes.
const maxDelays = 300

// challenge starts an authentication, and returns the tag's encrypted challenge.
// A tag that has seen many failures first asks to be asked again, at no cost.
func (ch *channel) challenge(number byte) ([]byte, error) {
	body := append([]byte{number, byte(len(ch.capabilities))}, ch.capabilities...)
	for delays := 0; ; delays++ {
		sealed, s, err := ch.send(authenticate, body)
		switch {
		case err != nil:
			return nil, fmt.Errorf("%s: %w", authenticate.name, err)
		case s == statusDelay && delays < maxDelays:
			continue
		case s == statusForbidden:
			return nil, unfit("key %d is locked, or the tag is in LRP mode", number)
		case s != statusMore || len(sealed) != 16:
			return nil, s.asError(authenticate)
		}
		return sealed, nil
	}
}

// changeKey replaces a key, in a session under key 0.
func (ch *channel) changeKey(number byte, from, to perm.Key, version byte) error {
	old, secret := from.RevealBytes(), to.RevealBytes()
	data := append(secret[:], version)
	if number != masterKey {
		subtle.XORBytes(data, secret[:], old[:])
		data = append(data, ev2.KeyChecksum(to)...)
	}
	_, err := ch.call(changeKey, []byte{number}, data)
	return err
}
