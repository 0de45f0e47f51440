package puppet

import (
	"encoding/hex"
	"encoding/json"
	"fmt"

	"provisioner/internal/chip/ntag424"
)

// Relay presents a card as a relay does, and says "lost" where the card gives no
// answer. It returns the result, and all lines that the station sent.
func (p *Puppet) Relay(card ntag424.Card) (done string, heard []string) {
	for line := `{"event":"tag"}`; ; {
		var m struct{ APDU, Done string }
		heard = append(heard, p.Ask(line))
		if json.Unmarshal([]byte(heard[len(heard)-1]), &m) != nil || m.APDU == "" {
			return m.Done, heard
		}
		apdu, _ := hex.DecodeString(m.APDU) // the card refuses what is left of a bad one
		line = `{"event":"lost"}`
		if response, _ := card.Transmit(apdu); len(response) > 0 {
			line = fmt.Sprintf(`{"response":"%x"}`, response)
		}
	}
}
