package ntag424

import (
	"errors"
	"testing"
)

// From one command on, the status takes the place of every answer, whether or not
// the chip carried that command out.
func TestAWeakFieldOrALostTagNeverMakesATagUnfit(t *testing.T) {
	for _, s := range []status{0x91EE, 0x6581, 0x911E, 0x91CA, 0x6300, 0x6F01, 0x6F00, 0x6401, 0x6200} {
		for step := range 2 * commandsPerTag {
			soft, left := newTag(), step
			_, err := program(cardFunc(func(apdu []byte) (answer []byte, err error) {
				if left > 0 {
					answer, err = soft.Transmit(apdu)
				}
				if left -= 2; left < 0 {
					return []byte{byte(s >> 8), byte(s)}, nil
				}
				return answer, err
			}), false, testFile)
			if err == nil || errors.Is(err, ErrUnfit) {
				t.Fatalf("%04X at step %d: got %v", s, step, err)
			}
			if s != statusMemory {
				continue
			}
			soft.Leave()
			if _, err := program(soft, true, testFile); err != nil || soft.Keys() != testKeys {
				t.Fatalf("not finished after step %d: %v", step, err)
			}
		}
	}
}
