package vault

import (
	"context"
	"math"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
)

// Yield counts a station's receipts. A later revocation doesn't change it.
type Yield struct {
	Station    string `json:"station"`
	Programmed int    `json:"programmed"`
	Spoiled    int    `json:"spoiled"`
}

func (y *Yield) count(o Outcome) {
	switch o {
	case Programmed:
		y.Programmed++
	case Spoiled:
		y.Spoiled++
	}
}

// addYield adds to a station's stored counts.
func (t *txn) addYield(more Yield) error {
	if more.Programmed+more.Spoiled == 0 {
		return nil // a station that has only begun tags has no yield yet
	}
	y, _, err := yields.Get(t, more.Station)
	yields.Put(t, more.Station, Yield{more.Station, y.Programmed + more.Programmed, y.Spoiled + more.Spoiled})
	return err
}

// Yields returns the yield of each station that has sent a receipt, in order of name.
func (v *Vault) Yields(ctx context.Context, by Caller) ([]Yield, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) ([]Yield, error) {
		return yields.First(t, records.All, math.MaxInt)
	}))
}
