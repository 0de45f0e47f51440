package ledger

import "provisioner/vault/internal/receipts"

// Yield counts a station's receipts. A later revocation doesn't change it.
type Yield struct {
	Station    string `json:"station"`
	Programmed int    `json:"programmed"`
	Spoiled    int    `json:"spoiled"`
}

// CountOutcome adds a receipt to a yield.
func CountOutcome(y *Yield, o receipts.Outcome) {
	switch o {
	case receipts.Programmed:
		y.Programmed++
	case receipts.Spoiled:
		y.Spoiled++
	}
}

// AddYield adds to a station's stored counts.
func (l *Ledger) AddYield(more Yield) error {
	if more.Programmed+more.Spoiled == 0 {
		return nil // a station that has only begun tags has no yield yet
	}
	y, _, err := Yields.Get(l, more.Station)
	Yields.Put(l, more.Station, Yield{more.Station, y.Programmed + more.Programmed, y.Spoiled + more.Spoiled})
	return err
}
