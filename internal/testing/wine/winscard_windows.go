package wine

import (
	"testing"
	"unsafe"

	"golang.org/x/sys/windows"
)

// ReaderName is that of the stand-in's first reader.
const ReaderName = "Stand-in PICC 0"

var (
	winscard = windows.NewLazySystemDLL("winscard.dll")
	present  = winscard.NewProc("StandInPresent")
	fail     = winscard.NewProc("StandInFail")
)

// Reader is the first reader of scripts/wine/winscard.c. A process has only one.
type Reader struct{}

// StandIn returns an empty reader, or skips the test if WinSCard is the real one.
func StandIn(t *testing.T) (r Reader) {
	if present.Find() != nil {
		t.Skip("it needs the stand-in for WinSCard: run make windows-test")
	}
	t.Cleanup(func() {
		r.Lift()
		r.Fail(0)
	})
	return r
}

// Lay puts a tag on the reader. If it gives an error, it has left the field.
func (Reader) Lay(tag func(apdu []byte) ([]byte, error)) {
	_, _, _ = present.Call(windows.NewCallback(func(command *byte, length uintptr, buffer *byte, size *uint32) uintptr {
		const removed = 0x80100069
		answer, err := tag(unsafe.Slice(command, length))
		if err != nil {
			return removed
		}
		copy(unsafe.Slice(buffer, *size), answer)
		*size = uint32(len(answer))
		return 0
	}))
}

// Lift takes the tag away.
func (Reader) Lift() { _, _, _ = present.Call(0) }

// Fail has the service give that result from now on.
func (Reader) Fail(code uint32) { _, _, _ = fail.Call(uintptr(code)) }
