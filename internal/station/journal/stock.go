package journal

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/storage/records"
)

// Kind says what a batch was drawn for. Its zero value is generated keys, one for
// each tag.
type Kind struct {
	Profile string `json:"profile,omitempty"`
	Source  string `json:"source,omitempty"`
}

// Stock is a batch that has rows left.
type Stock struct {
	Kind
	Batch string `json:"batch"`
	Rows  int    `json:"rows"`
	// Used is the place of the last row that was bound, counted from 1.
	Used int `json:"used"`
	// Revoked lists the places after Used that must be skipped, in order.
	Revoked []int `json:"revoked,omitempty"`
}

func (s Stock) left() int { return s.Rows - s.Used - len(s.Revoked) }

// take uses up the next row, and returns its place.
func (s *Stock) take() int {
	s.Used++
	for len(s.Revoked) > 0 && s.Revoked[0] == s.Used {
		s.Used, s.Revoked = s.Used+1, s.Revoked[1:]
	}
	return s.Used
}

// Stock returns the batches that have rows left, oldest first.
func (j *Journal) Stock() []Stock { return slices.Clone(j.current().Stock) }

// Left returns the number of rows of one kind in stock, and the batch to take the
// next one from.
func (j *Journal) Left(kind Kind) (rows int, next string) {
	for _, s := range slices.Backward(j.current().Stock) {
		if s.Kind == kind {
			rows, next = rows+s.left(), s.Batch
		}
	}
	return rows, next
}

// Sealed returns a batch that is in stock, or once was.
func (j *Journal) Sealed(batchID string) (batch.Sealed, error) {
	return view(j, func(r *records.Tx) (batch.Sealed, error) { return batches.Need(r, batchID) })
}

// Newest returns the id of the batch that came last, or "" if that isn't known.
func (j *Journal) Newest() string { return j.current().Newest }

// Order is a request for a batch. It is recorded before it is sent, so that after
// a crash the same request fetches the same batch, and none is left unclaimed.
type Order struct {
	Kind
	// RequestID is random. A counter would start again in a new journal, and fetch
	// batches that are in tags already.
	RequestID string `json:"request_id"`
	Rows      int    `json:"rows"`
	// Tags is the digest of the tags that it names, if any.
	Tags string `json:"tags,omitempty"`
}

func newOrder(kind Kind, rows int) Order {
	return Order{Kind: kind, RequestID: "station-" + strings.ToLower(rand.Text()[:16]), Rows: rows}
}

// OpenOrder returns the order whose batch has not come yet, if there is one.
func (j *Journal) OpenOrder() (order Order, open bool) {
	if stored := j.current().Order; stored != nil {
		return *stored, true
	}
	return Order{}, false
}

// PlaceOrder records a new order, unless one is open.
func (j *Journal) PlaceOrder(kind Kind, rows int) error {
	return j.update(func(t *txn) error {
		t.head.Order = cmp.Or(t.head.Order, new(newOrder(kind, rows)))
		return nil
	})
}

// CancelOrder forgets the open order, after the vault has refused it.
func (j *Journal) CancelOrder() error {
	return j.update(func(t *txn) error {
		t.head.Order = nil
		return nil
	})
}

// AddStock stores the batch that answers the open order, less the revoked places.
func (j *Journal) AddStock(batchID string, sealed batch.Sealed, revoked func(place int) bool) error {
	return j.update(func(t *txn) error {
		order := t.head.Order
		if order == nil {
			return nil // it went with the rest of the stock
		}
		t.head.Order = nil
		t.addStock(*order, batchID, sealed, revoked)
		return nil
	})
}

func (t *txn) addStock(order Order, batchID string, sealed batch.Sealed, unfit func(place int) bool) (dropped int) {
	t.head.Newest = batchID
	t.head.Stock = append(t.head.Stock, Stock{Kind: order.Kind, Batch: batchID, Rows: order.Rows})
	batches.Put(t, batchID, sealed)
	return t.dropRows(batchID, unfit)
}

// Drop takes the rows of a batch for which unfit is true out of the stock, and
// returns how many of them were still in it.
func (j *Journal) Drop(batchID string, unfit func(place int) bool) (dropped int, err error) {
	// Try it on a copy first. Usually nothing changes, and nothing need be written.
	trial := txn{head: head{Stock: j.Stock()}}
	if trial.dropRows(batchID, unfit) == 0 {
		return 0, nil
	}
	err = j.update(func(t *txn) error {
		dropped = t.dropRows(batchID, unfit)
		return nil
	})
	return dropped, err
}

func (t *txn) dropRows(batchID string, unfit func(place int) bool) (dropped int) {
	s := t.stockOf(batchID)
	if s == nil {
		return 0
	}
	var skipped []int
	for place := s.Used + 1; place <= s.Rows; place++ {
		_, already := slices.BinarySearch(s.Revoked, place)
		if already || unfit(place) {
			skipped = append(skipped, place)
		}
	}
	dropped, s.Revoked = len(skipped)-len(s.Revoked), skipped
	t.forgetEmptyStock()
	return dropped
}

// DropAll gives up the whole stock and any open order, because their rows may be
// in tags already. It sends no receipts for them: the station doesn't know.
func (j *Journal) DropAll() (dropped int, err error) {
	err = j.update(func(t *txn) error {
		dropped = t.dropAllStock()
		return nil
	})
	return dropped, err
}

func (t *txn) dropAllStock() (dropped int) {
	for _, s := range t.head.Stock {
		dropped += s.left()
	}
	t.head.Stock, t.head.Order, t.head.Carried.Orders = nil, nil, nil
	if n := &t.head.Named; n.Rows > 0 {
		dropped, n.Rows, n.Round = dropped+n.Rows, 0, n.Round+1
	}
	return dropped
}

func (t *txn) stockOf(batchID string) *Stock {
	for i, s := range t.head.Stock {
		if s.Batch == batchID {
			return &t.head.Stock[i]
		}
	}
	return nil
}

func (t *txn) forgetEmptyStock() {
	t.head.Stock = slices.DeleteFunc(t.head.Stock, func(s Stock) bool { return s.left() == 0 })
}
