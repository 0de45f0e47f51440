package encoder

import (
	"fmt"
	"strings"
	"testing"

	"provisioner/internal/chip/pcsc"
)

func TestASlotForContactCardsIsChosenOnlyByName(t *testing.T) {
	all := []pcsc.Reader{
		{Name: "ACS ACR1252 Dual Reader [ACR1252 Dual Reader SAM] 00 00"},
		{Name: "ACS ACR1252 Dual Reader [ACR1252 Dual Reader PICC] 01 00"},
		{Name: "ACS ACR1281 1S Dual Reader ICC 0"},
		{Name: "ACS ACR1281 1S Dual Reader PICC 0"},
		{Name: "ACS ACR1281 1S Dual Reader SAM 0"},
		{Name: "Samsung NFC 0"},
		{Name: "Combo with SAM [Contactless] 0"},
	}
	for part, want := range map[string]int{"acr1252": 1, "ACR1281": 3, "1252 Dual Reader SAM": 0, "NFC": 5, "Combo": 6} {
		if got, err := chooseReaders(all, part); err != nil || len(got) != 1 || got[0] != all[want] {
			t.Errorf("%s: got %v, %v", part, got, err)
		}
	}
	for part, want := range map[string]string{"00 00": "slot for contact cards", "ACR122": "no reader has"} {
		if _, err := chooseReaders(all, part); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v", part, err)
		}
	}
}

func TestAReadersOwnStatusIsNoAnswerFromTheTag(t *testing.T) {
	for answer, silent := range map[string]bool{"": true, "\x63\x00": true, "\x6F\x01": true, "\x6A\x82": false, "\x63\x00\x91\x00": false} {
		var card watchedCard
		card.note([]byte(answer), nil)
		if card.silent != silent || (card.answers == 0) != silent {
			t.Errorf("%X: got %+v", answer, card)
		}
	}
}
