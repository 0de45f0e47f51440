package station

import (
	"errors"
	"testing"

	"provisioner/batch"
	"provisioner/internal/api/schema"
	"provisioner/internal/station/carry"
	"provisioner/internal/station/journal"
	"provisioner/vault"
)

func (c *carried) wantRefused(file []byte, want error) {
	c.t.Helper()
	if _, err := c.tryLoad(file); !errors.Is(err, want) {
		c.t.Fatalf("got %v, want %v", err, want)
	}
}

// reportAsClone tells the vault what a clone of the line's disk did with a batch's first rows.
func (c *carried) reportAsClone(batchID string, rows int) {
	var receipts []schema.Receipt
	for i, tag := range numbered("clone", rows) {
		receipts = append(receipts, schema.Receipt{KeyID: batch.KeyID(batchID, i+1), Status: string(vault.Programmed), TagID: tag})
	}
	_, _, err := c.carrier.Report(c.t.Context(), batchID, receipts)
	c.must(err)
}

func TestALotLeavesOutTheKeysOfAForgottenBatch(t *testing.T) {
	c := newCarried(t)
	c.supply(2)
	c.must(c.run("a"))
	c.restore(c.empty)
	c.addKeys()
	c.load(c.fetch(c.order(5)), 3)
	c.wantWarning("left out 2 rows")
	c.must(c.run("b", "c", "d", "e")) // each checks that its key is its own
	c.wantStock(0)
}

func TestALotDropsRevokedRows(t *testing.T) {
	c := newCarried(t)
	_, first := c.supply(3)
	c.revoke(vault.Revocation{Key: batch.KeyID(first, 2)})
	o := c.order(2)
	own := c.open(c.fetch(o)).Batches[1].ID
	c.revoke(vault.Revocation{Key: batch.KeyID(own, 1)})
	c.load(c.fetch(o), 1)
	c.wantWarning("dropped 1 row of batch " + first)
	c.wantStock(3)
}

func TestALotShowsThatTheStockIsInTags(t *testing.T) {
	c := newCarried(t)
	_, id := c.supply(3)
	c.must(c.run("a"))
	c.reportAsClone(id, 2)
	waiting := c.fetch(c.order(1))
	c.load(c.fetch(c.order(2)), 0)
	c.wantWarning("old copy")
	c.wantStock(0)
	c.wantRefused(waiting, ErrNotOrdered)
}

func TestALotShowsThatItsOwnRowsAreInTags(t *testing.T) {
	c := newCarried(t)
	o := c.order(3)
	c.reportAsClone(c.open(c.fetch(o)).Batches[0].ID, 1)
	c.load(c.fetch(o), 0)
	c.wantWarning("old copy")
}

func TestReceiptsThatNeverLeftOutlastCountsThatFit(t *testing.T) {
	c := newCarried(t)
	o, id := c.supply(2)
	c.reportAsClone(id, 2)
	c.must(c.run("a", "b"))
	c.load(c.fetch(o), 0)
	refused := c.deliver(c.receipts()).Refused
	if len(refused) != 2 || !refused[0].InTwoTags || !refused[1].InTwoTags {
		t.Fatalf("got the refusals %+v, want two keys in two tags each", refused)
	}
}

func TestALotMustAnswerItsOrder(t *testing.T) {
	c := newCarried(t)
	o := c.order(2)
	o.Count = 1
	c.wantRefused(c.fetch(o), batch.ErrVerification)
	o.RequestID = "another"
	c.wantRefused(c.fetch(o), ErrNotOrdered)
	c.wantStock(0)
}

func TestALotThatAnotherStationsTokenFetched(t *testing.T) {
	c := newCarried(t)
	o, own := c.order(2), c.carrier
	c.carrier = c.addStation("other", c.newIdentity())
	_, err := c.tryLoad(c.fetch(o))
	c.wantError(err, "whose token fetched them")
	c.carrier = own
	c.load(c.fetch(o), 2)
	// With the line's recipient it opens, but an order has only one lot.
	c.carrier = c.addStation("twin", c.identity)
	c.wantRefused(c.fetch(o), ErrNotOrdered)
}

func TestReceiptsAreCarriedAgainAfterARestore(t *testing.T) {
	c := newCarried(t)
	o, _ := c.supply(3)
	before := c.backUp()
	c.must(c.run("a", "b"))
	c.receipts() // and lost on the way
	c.load(c.fetch(o), 0)
	c.want("recorded", c.deliver(c.receipts()).Recorded, 2)
	c.load(c.fetch(o), 0)
	c.want("receipts once they are on record", len(c.receipts().Receipts), 0)

	c.restore(before)
	c.load(c.fetch(o), 0)
	c.want("recorded after the restore", c.deliver(c.receipts()).Recorded, 2)
}

func TestAReceiptsFileHandsItsBatchBack(t *testing.T) {
	c := newCarried(t)
	before := c.backUp()
	c.supply(2)
	c.must(c.run("a", "b"))
	c.restore(before)
	r := c.receipts()
	for _, handedBack := range []int{1, 0} {
		o := c.deliver(r)
		c.want("handed back", o.HandedBack, handedBack)
		c.want("recorded", o.Recorded, 2)
	}
}

func TestAStolenSignerCostsTheStockButNoOrder(t *testing.T) {
	c := newCarried(t)
	c.supply(3)
	o := c.order(2)
	early := c.fetch(o)
	c.must(c.vault.ReplaceSigner(t.Context(), vault.Local(), true))
	c.Receiver.Signer = c.vault.Signer()
	_, err := c.tryLoad(early)
	c.wantError(err, "fetch its order again")
	c.want("rows to warn of", c.load(c.fetch(o), 2).distrusted, 3)
	c.wantStock(2)
}

func TestOnlyThePresentSignerNamesWhomToHandBackTo(t *testing.T) {
	c := newCarried(t)
	o, _ := c.supply(2)
	retired := c.open(c.fetch(o)).Vault
	c.must(c.vault.ReplaceSigner(t.Context(), vault.Local(), false))
	file := c.fetch(c.order(1))
	c.load(file, 1)
	present := c.open(file).Vault
	for name, document := range map[string]vault.SignedRecipient{
		"by a retired signer": retired,
		"that was changed":    {Document: present.Document + " ", Signature: present.Signature},
	} {
		c.load(c.altered(file, func(l *carry.Lot) { l.Vault = document }), 0)
		c.atCounter(func(at Counter) {
			if to, _ := at.Journal.HandBackTo(); to != present {
				t.Errorf("the journal took a document %s", name)
			}
		})
	}
}

func TestAnOrderTooManyCancelsTheOldest(t *testing.T) {
	c := newCarried(t)
	oldest, next := c.order(1), c.order(1)
	c.atCounter(func(at Counter) {
		for range journal.MaxOrders - 1 {
			_, err := at.Order(journal.Kind{}, 1, "")
			c.must(err)
		}
	})
	c.wantRefused(c.fetch(oldest), ErrNotOrdered)
	c.load(c.fetch(next), 1)
}
