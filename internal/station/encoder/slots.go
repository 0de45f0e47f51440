package encoder

import (
	"fmt"
	"regexp"
	"strings"

	"provisioner/internal/chip/pcsc"
)

// A device shows each of its slots as a reader. These words in their names tell the
// slots for contact cards, such as an ACR1252's SAM, from the antenna.
var (
	contactSlot = regexp.MustCompile(`(?i)\b(SAM|ICC|contact)\d*\b`)
	antenna     = regexp.MustCompile(`(?i)\b(PICC|contactless)\d*\b`)
)

// chooseReaders returns the readers that have part in their name, in either case. It
// leaves out slots for contact cards, unless part asks for one.
func chooseReaders(all []pcsc.Reader, part string) (chosen []pcsc.Reader, err error) {
	err = fmt.Errorf("no reader has %q in its name: `provisioner station readers` lists them", part)
	for _, r := range all {
		switch {
		case !strings.Contains(strings.ToLower(r.Name), strings.ToLower(part)):
		case contactSlot.MatchString(r.Name) && !antenna.MatchString(r.Name) && !contactSlot.MatchString(part):
			err = fmt.Errorf("%q matches only %s, which is a slot for contact cards: `provisioner station readers` lists the others", part, r.Name)
		default:
			chosen = append(chosen, r)
		}
	}
	if len(chosen) == 0 {
		return nil, err
	}
	return chosen, nil
}
