package pcsc

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf16"
	"unsafe"

	"golang.org/x/sys/windows"
)

// NoReaders says what to do if [Client.Readers] finds none.
const NoReaders = "Windows has no reader: plug one in, and look for it in Device Manager. A Remote Desktop session sees only the readers of its client"

const denied = "Windows doesn't let this user use the reader: ask the machine's administrator"

var (
	winscard         = windows.NewLazySystemDLL("winscard.dll")
	establishContext = winscard.NewProc("SCardEstablishContext")
	releaseContext   = winscard.NewProc("SCardReleaseContext")
	listReaders      = winscard.NewProc("SCardListReadersW")
	getStatusChange  = winscard.NewProc("SCardGetStatusChangeW")
	connect          = winscard.NewProc("SCardConnectW")
	transmit         = winscard.NewProc("SCardTransmit")
	disconnect       = winscard.NewProc("SCardDisconnect")
)

const (
	errUnknownReader  Error = 0x80100009
	errTimeout        Error = 0x8010000A
	errNoService      Error = 0x8010001D
	errServiceStopped Error = 0x8010001E
	errNoReaders      Error = 0x8010002E
)

// Client is a context of WinSCard. It is not safe for concurrent use.
type Client struct {
	timeout time.Duration
	context uintptr
	// lost is set once a call has timed out. It may still be running, so no other is made.
	lost error
}

// Dial connects to the Smart Card service. No request takes longer than timeout.
func Dial(timeout time.Duration) (*Client, error) {
	for _, p := range []*windows.LazyProc{establishContext, releaseContext, listReaders, getStatusChange, connect, transmit, disconnect} {
		if err := p.Find(); err != nil {
			return nil, fmt.Errorf("this Windows has no usable WinSCard: %w: use --driver", err)
		}
	}
	const systemScope = 2
	c := &Client{timeout: timeout}
	err := c.within(func() Error {
		return result(establishContext.Call(systemScope, 0, 0, uintptr(unsafe.Pointer(&c.context))))
	})
	if errors.Is(err, errNoService) {
		return nil, errors.New("the Smart Card service isn't running: plug a reader in, which starts it, and check that SCardSvr isn't disabled")
	} else if err != nil {
		return nil, fmt.Errorf("can't reach the Smart Card service: %w", err)
	}
	return c, nil
}

// Close releases all that the service held for the client.
func (c *Client) Close() error {
	// It fails if the service has stopped, which released everything.
	_ = c.within(func() Error { return result(releaseContext.Call(c.context)) })
	return nil
}

// result takes WinSCard's code from a call's return value. It doesn't set the last error.
func result(code, _ uintptr, _ error) Error { return Error(code) }

// within gives a call of WinSCard the time limit that it lacks. One that is given up
// may still write to its buffers, so don't read them after an error.
func (c *Client) within(call func() Error) error {
	if c.lost != nil {
		return c.lost
	}
	done := make(chan Error, 1)
	go func() { done <- call() }()
	select {
	case code := <-done:
		return code.orNil()
	case <-time.After(c.timeout):
		c.lost = fmt.Errorf("the reader gave no answer in %s: plug it in again, and start the station again", c.timeout)
		return c.lost
	}
}

// readerState is SCARD_READERSTATEW.
type readerState struct {
	name                      *uint16
	_                         uintptr
	current, event, atrLength uint32
	_                         [36]byte
}

// Readers lists the readers that are plugged in.
func (c *Client) Readers() (readers []Reader, err error) {
	names, err := c.names()
	for _, name := range names {
		var r Reader
		r, err = c.state(name)
		if errors.Is(err, errUnknownReader) {
			err = nil // it was unplugged just now
			continue
		} else if err != nil {
			break
		}
		readers = append(readers, r)
	}
	// Windows stops the service when the last reader is unplugged.
	if errors.Is(err, errNoReaders) || errors.Is(err, errServiceStopped) || errors.Is(err, errNoService) {
		return nil, nil
	}
	return readers, err
}

func (c *Client) names() ([]string, error) {
	list := make([]uint16, 4096) // Windows has ten readers at most
	length := uint32(len(list))
	err := c.within(func() Error {
		return result(listReaders.Call(c.context, 0, uintptr(unsafe.Pointer(&list[0])), uintptr(unsafe.Pointer(&length))))
	})
	if err != nil {
		return nil, err
	}
	return strings.FieldsFunc(string(utf16.Decode(list)), func(r rune) bool { return r == 0 }), nil
}

func (c *Client) state(name string) (Reader, error) {
	wide, err := windows.UTF16PtrFromString(name)
	if err != nil {
		return Reader{}, err
	}
	s := readerState{name: wide}
	err = c.within(func() Error { return result(getStatusChange.Call(c.context, 0, uintptr(unsafe.Pointer(&s)), 1)) })
	if err != nil && !errors.Is(err, errTimeout) {
		return Reader{}, err
	}
	// The upper half counts arrivals and departures. The flag is kept beside it, so
	// that a tag's arrival shows even where the count stands still.
	const present, count = 0x20, 0xFFFF0000
	return Reader{name, s.event&present != 0, s.event & (count | present)}, nil
}

// Card is a card that no other program can talk to until it is closed.
type Card struct {
	client   *Client
	handle   uintptr
	protocol uint32
}

// Connect takes hold of the card on a reader.
func (c *Client) Connect(reader string) (*Card, error) {
	const exclusive, eitherProtocol = 1, 3
	name, err := windows.UTF16PtrFromString(reader)
	if err != nil {
		return nil, err
	}
	card := &Card{client: c}
	err = c.within(func() Error {
		return result(connect.Call(c.context, uintptr(unsafe.Pointer(name)), exclusive, eitherProtocol,
			uintptr(unsafe.Pointer(&card.handle)), uintptr(unsafe.Pointer(&card.protocol))))
	})
	if err != nil {
		return nil, err
	}
	return card, nil
}

// Transmit sends a short APDU. If the card leaves meanwhile, the answer may be
// empty, with no error.
func (c *Card) Transmit(apdu []byte) ([]byte, error) {
	const headerSize, longestAnswer = 8, 258
	header := [2]uint32{c.protocol, headerSize} // SCARD_IO_REQUEST
	answer, length := make([]byte, longestAnswer), uint32(longestAnswer)
	err := c.client.within(func() Error {
		return result(transmit.Call(c.handle, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(unsafe.SliceData(apdu))), uintptr(len(apdu)),
			0, uintptr(unsafe.Pointer(&answer[0])), uintptr(unsafe.Pointer(&length))))
	})
	if err != nil {
		return nil, err
	} else if length > longestAnswer {
		return nil, errors.New("the reader's answer is too long")
	}
	return answer[:length], nil
}

// Close lets go of the card, and leaves it as it is. A card that has left is no error.
func (c *Card) Close() error {
	const leave = 0
	_ = c.client.within(func() Error { return result(disconnect.Call(c.handle, leave)) })
	return c.client.lost
}
