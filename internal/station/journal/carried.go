package journal

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/vault"
)

// carried is what a line without a network keeps besides its stock.
type carried struct {
	// Orders has those whose lots have not come. Like stock, they go when the journal is
	// found to be a copy: the original may have loaded their lots.
	Orders []Order `json:"orders,omitempty"`
	// Vault is whom to hand batches back to, and Missing has those that the last lot didn't list.
	Vault   vault.SignedRecipient `json:"vault,omitzero"`
	Missing []string              `json:"missing,omitempty"`
	// Written is the number of the last receipt that has been in a file for the carrier.
	Written int `json:"written,omitempty"`
}

// MaxOrders is how many orders may wait for their lots. A further one cancels the oldest.
const MaxOrders = 100

// PlaceCarriedOrder records a new order, beside any others.
func (j *Journal) PlaceCarriedOrder(kind Kind, rows int) (Order, error) {
	order := newOrder(kind, rows)
	return order, j.place(order)
}

// Withdraw forgets a waiting order that the vault has refused.
func (j *Journal) Withdraw(order Order) error {
	return j.update(func(t *txn) error {
		t.head.Carried.Orders = slices.DeleteFunc(slices.Clone(t.head.Carried.Orders), func(o Order) bool { return o == order })
		return nil
	})
}

func (j *Journal) place(order Order) error {
	return j.update(func(t *txn) error {
		waiting := t.head.Carried.Orders
		t.head.Carried.Orders = append(slices.Clone(waiting[max(len(waiting)-MaxOrders+1, 0):]), order)
		return nil
	})
}

// CarriedOrder returns the waiting order with a request id.
func (j *Journal) CarriedOrder(requestID string) (Order, bool) {
	for _, o := range j.current().Carried.Orders {
		if o.RequestID == requestID {
			return o, true
		}
	}
	return Order{}, false
}

// Has reports whether a batch is in stock, or once was.
func (j *Journal) Has(batchID string) (bool, error) {
	return view(j, func(r *records.Tx) (bool, error) {
		_, found, err := batches.Get(r, batchID)
		return found, err
	})
}

// AddLot closes a carried order, and stores the batch that answers it, less the unfit places.
// It returns how many rows it added.
func (j *Journal) AddLot(m batch.Manifest, sealed batch.Sealed, rows []batch.Row, unfit func(place int) bool) (added int, err error) {
	err = j.update(func(t *txn) error {
		at := slices.IndexFunc(t.head.Carried.Orders, func(o Order) bool { return o.RequestID == m.RequestID })
		if at < 0 {
			return errors.New("the lot's order is no longer open")
		}
		order := t.head.Carried.Orders[at]
		t.head.Carried.Orders = slices.Delete(slices.Clone(t.head.Carried.Orders), at, at+1)
		if order.Tags == "" {
			added = order.Rows - t.addStock(order, m.ID, sealed, unfit)
			return nil
		}
		t.head.Newest = m.ID
		batches.Put(t, m.ID, sealed)
		added, err = t.addNamed(order, m, rows, unfit)
		return err
	})
	return added, err
}

// NoteWritten records that every receipt so far has been in a file for the carrier.
func (j *Journal) NoteWritten() error {
	return j.update(func(t *txn) error {
		t.head.Carried.Written = t.head.LastReceipt
		return nil
	})
}

// Align makes the outbox hold just the receipts that the vault may lack, given its batches
// at some time. If that was before a loss, or before a report, a later lot sets it right.
func (j *Journal) Align(statuses map[string]vault.Batch, to vault.SignedRecipient) error {
	missing, err := j.Unlisted(statuses)
	if err != nil {
		return err
	}
	_, whole, err := j.compare(statuses)
	if err != nil {
		return err
	} else if err := j.Requeue(); err != nil {
		return err
	}
	waiting, err := j.Outbox(math.MaxInt)
	if err != nil {
		return err
	}
	for i := range waiting {
		waiting[i].Refusal = ""
	}
	// The vault's counts can't include a receipt that never left. If they fit all the same, a
	// copy of this journal gave those rows to other tags, and only this receipt can show it.
	written := j.current().Carried.Written
	if err := j.Settle(slices.DeleteFunc(waiting, func(r Receipt) bool { return !whole[r.Batch] || r.Number > written })); err != nil {
		return err
	} else if _, err := j.ResendMissing(statuses); err != nil {
		return err
	}
	return j.update(func(t *txn) error {
		t.head.Carried.Vault, t.head.Carried.Missing = cmp.Or(to, t.head.Carried.Vault), missing
		return nil
	})
}

// Unlisted returns the journal's batches that have no status.
func (j *Journal) Unlisted(statuses map[string]vault.Batch) (ids []string, err error) {
	id, err := j.BatchAfter("")
	for ; id != "" && err == nil; id, err = j.BatchAfter(id) {
		if _, listed := statuses[id]; !listed {
			ids = append(ids, id)
		}
	}
	return ids, err
}

// HandBackTo returns the vault's recipient as the last lot gave it, and the batches that this lot didn't list.
func (j *Journal) HandBackTo() (to vault.SignedRecipient, missing []string) {
	c := j.current().Carried
	return c.Vault, slices.Clone(c.Missing)
}
