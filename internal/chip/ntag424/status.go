package ntag424

import (
	"fmt"
	"slices"
)

// status is the last two bytes of an answer.
type status uint16

const (
	statusSelected  status = 0x9000
	statusDone      status = 0x9100
	statusSigned    status = 0x9190 // what real tags say after Read_Sig
	statusMore      status = 0x91AF
	statusDelay     status = 0x91AD
	statusIntegrity status = 0x911E
	statusBrokenOff status = 0x91CA
	statusWrongKey  status = 0x91AE
	statusForbidden status = 0x919D
	statusMemory    status = 0x91EE
	statusISOMemory status = 0x6581
)

// IsSilence reports whether an answer means that the tag gave none. It is then empty,
// or has a status that readers make up, such as 6300 or 6F01. The chip has no status
// in those classes of ISO 7816-4: warnings, failed execution, and no diagnosis.
func IsSilence(answer []byte) bool {
	return len(answer) < 2 || slices.Contains([]byte{0x62, 0x63, 0x64, 0x6F}, answer[len(answer)-2])
}

// isMemoryFault reports a failed write or read of the chip's memory. A sound chip
// has those too, when the field gives it too little power.
func (s status) isMemoryFault() bool { return s == statusMemory || s == statusISOMemory }

// isDisturbance reports whether a sound NTAG 424 DNA may say s to a sound command.
func (s status) isDisturbance() bool {
	return s.isMemoryFault() || s == statusDelay || s == statusIntegrity || s == statusBrokenOff
}

// asError explains a status that the command c should not have had. It is an
// [ErrUnfit] only if the chip itself refused, and would do so again.
func (s status) asError(c command) error {
	switch {
	case s.isMemoryFault():
		return fmt.Errorf("%s failed with status %04X: the field is too weak, or, if this tag alone keeps failing, its memory is faulty", c.name, uint16(s))
	case s>>8 != 0x91, s.isDisturbance(), s == statusDone, s == statusSigned, s == statusMore:
		return fmt.Errorf("%s failed with status %04X", c.name, uint16(s))
	}
	return unfit("the tag refused %s with status %04X", c.name, uint16(s))
}
