package journal

import (
	"math"

	"provisioner/internal/storage/records"
	"provisioner/vault"
)

// Receipt is one that the vault has not recorded yet.
type Receipt struct {
	vault.Receipt
	Batch string `json:"batch"`
	// Number gives the order in which to send receipts. The vault must hear that a
	// tag was reset before it accepts the tag's next keys.
	Number int `json:"number"`
	// Again marks a receipt that is sent again, for a vault that may have lost it.
	Again bool `json:"again,omitempty"`
	// Refusal is the vault's reason, if it has refused the receipt.
	Refusal string `json:"refusal,omitempty"`
}

func (t *txn) queueReceipt(b Binding, status vault.Outcome) (number int) {
	t.head.LastReceipt++
	t.head.Unsent++
	r := Receipt{Receipt: vault.Receipt{KeyID: b.KeyID(), Status: status, TagID: b.TagID, Label: b.Label}, Batch: b.Batch, Number: t.head.LastReceipt}
	outbox.Put(t, records.Ordinal(r.Number), r)
	return r.Number
}

// withdrawReceipt takes a receipt out of the outbox, if it is still there.
func (t *txn) withdrawReceipt(number int) error {
	_, found, err := outbox.Get(t, records.Ordinal(number))
	if found {
		outbox.Remove(t, records.Ordinal(number))
		t.head.Unsent--
	}
	return err
}

// Unsent returns the number of receipts in the outbox.
func (j *Journal) Unsent() int { return j.current().Unsent }

// Outbox returns the oldest receipts that are waiting to be sent.
func (j *Journal) Outbox(limit int) ([]Receipt, error) {
	return view(j, func(r *records.Tx) ([]Receipt, error) { return outbox.First(r, records.All, limit) })
}

// Settle takes receipts that the vault has answered out of the outbox. Those with
// a Refusal are kept aside.
func (j *Journal) Settle(answered []Receipt) error {
	return j.update(func(t *txn) error {
		for _, r := range answered {
			if err := t.withdrawReceipt(r.Number); err != nil {
				return err
			}
			if r.Refusal != "" {
				refused.Put(t, records.Ordinal(r.Number), r)
			}
		}
		return nil
	})
}

// Requeue puts the refused receipts back in the outbox, since an admin may have
// removed the cause.
func (j *Journal) Requeue() error {
	again, err := view(j, func(r *records.Tx) ([]Receipt, error) { return refused.First(r, records.All, math.MaxInt) })
	if err != nil || len(again) == 0 {
		return err
	}
	return j.update(func(t *txn) error {
		for _, r := range again {
			refused.Remove(t, records.Ordinal(r.Number))
			outbox.Put(t, records.Ordinal(r.Number), r)
		}
		t.head.Unsent += len(again)
		return nil
	})
}

// HasRefused reports whether any receipt is kept aside.
func (j *Journal) HasRefused() (bool, error) {
	first, err := view(j, func(r *records.Tx) ([]Receipt, error) { return refused.First(r, records.All, 1) })
	return len(first) > 0, err
}
