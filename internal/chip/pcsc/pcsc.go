// Package pcsc reaches card readers without cgo: through WinSCard on Windows, and
// through pcscd, the PC/SC daemon, on Linux. Each has its own [Client] and [Card].
package pcsc

import "fmt"

// Reader is the state of one reader.
type Reader struct {
	Name    string `json:"name"`
	HasCard bool   `json:"has_tag"`
	// Events changes whenever a card arrives or leaves.
	Events uint32 `json:"-"`
}

// Error is a result code of PC/SC.
type Error uint32

const success Error = 0

// The codes that callers act on.
const (
	ErrInUse  Error = 0x8010000B
	ErrDenied Error = 0x8010006A
)

func (e Error) Error() string {
	switch e {
	case ErrInUse:
		return "another program is using the reader: close it"
	case ErrDenied:
		return denied
	case 0x8010000C, 0x80100016, 0x80100066, 0x80100069: // no card, not transacted, unresponsive, removed
		return "the tag left the field"
	}
	return fmt.Sprintf("PC/SC error %08X", uint32(e))
}

func (e Error) orNil() error {
	if e == success {
		return nil
	}
	return e
}
