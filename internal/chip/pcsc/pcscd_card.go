//go:build !windows

package pcsc

import (
	"cmp"
	"errors"
	"io"
)

// Card is a card that no other program can talk to until it is closed.
type Card struct {
	client           *Client
	handle, protocol uint32
}

type connectMessage struct {
	Context                          uint32
	Reader                           [128]byte
	Sharing, Offered, Card, Protocol uint32
	Result                           Error
}

// Connect takes hold of the card on a reader.
func (c *Client) Connect(reader string) (*Card, error) {
	const exclusive, eitherProtocol = 1, 3
	m := connectMessage{Context: c.context, Sharing: exclusive, Offered: eitherProtocol}
	copy(m.Reader[:], reader)
	m, err := call(c, connect, m)
	if err := cmp.Or(err, m.Result.orNil()); err != nil {
		return nil, err
	}
	return &Card{c, m.Card, m.Protocol}, nil
}

type transmitMessage struct {
	Card                                          uint32
	SendProtocol, SendHeader, SendLength          uint32
	ReceiveProtocol, ReceiveHeader, ReceiveLength uint32
	Result                                        Error
}

// Transmit sends a short APDU. If the card leaves meanwhile, the answer may be
// empty, with no error.
func (c *Card) Transmit(apdu []byte) ([]byte, error) {
	const headerSize, longestAnswer = 8, 258
	m, err := call(c.client, transmit, transmitMessage{
		Card:         c.handle,
		SendProtocol: c.protocol, SendHeader: headerSize, SendLength: uint32(len(apdu)),
		ReceiveProtocol: c.protocol, ReceiveHeader: headerSize, ReceiveLength: longestAnswer,
	}, apdu...)
	if err := cmp.Or(err, m.Result.orNil()); err != nil {
		return nil, err
	}
	if m.ReceiveLength > longestAnswer {
		c.client.note(errors.New("its answer is too long"))
		return nil, c.client.lost
	}
	answer := make([]byte, m.ReceiveLength)
	_, err = io.ReadFull(c.client.conn, answer)
	c.client.note(err)
	return answer, c.client.lost
}

type disconnectMessage struct {
	Card, Disposition uint32
	Result            Error
}

// Close lets go of the card, and leaves it as it is. To reset one that has just left
// can make pcscd overlook the next. A card that has left is no error.
func (c *Card) Close() error {
	const leave = 0
	_, err := call(c.client, disconnect, disconnectMessage{Card: c.handle, Disposition: leave})
	return err
}
