package station

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/handover"
	"provisioner/internal/station/carry"
	"provisioner/internal/station/journal"
	"provisioner/perm"
	"provisioner/vault"
)

// Counter is where a line without a network hands files to its carrier, and takes them back.
type Counter struct {
	Journal    *journal.Journal
	Identities []age.Identity
	Warn       func(string)
}

// Order records an order for some rows, or for some named tags, and returns it for the carrier.
func (c Counter) Order(kind journal.Kind, rows int, recipient string, tagIDs ...string) (carry.Order, error) {
	last, err := lastBatch(c.Journal)
	var o journal.Order
	if err == nil && len(tagIDs) > 0 {
		o, err = c.Journal.OrderFor(kind, tagIDs)
	} else if err == nil {
		o, err = c.Journal.PlaceCarriedOrder(kind, rows)
	}
	return carry.Order{RequestID: o.RequestID, Count: o.Rows, TagIDs: tagIDs, Profile: o.Profile, Source: o.Source, Recipient: recipient, Last: schema.PackLastBatch(last)}, err
}

// VerifiedLot is a lot whose batch is signed by the pinned signer or a successor, and opens.
type VerifiedLot struct {
	carry.Lot
	Signer   minisign.PublicKey
	Manifest batch.Manifest
	rows     []batch.Row
}

// VerifyLot reads a lot's file.
func VerifyLot(file []byte, as client.Receiver) (l VerifiedLot, err error) {
	if l.Lot, err = carry.OpenLot(file, as.Identities...); err != nil {
		return l, err
	} else if l.Signer, err = handover.Follow(as.Signer, l.HandOvers, l.Batch.Signature); err != nil {
		return l, fmt.Errorf("%w. If the lot is older than the signer, fetch its order again", err)
	}
	l.Manifest, l.rows, err = l.Batch.OpenRows(l.Signer, as.Identities...)
	if errors.Is(err, vault.ErrWrongIdentity) {
		err = advice.With(fmt.Errorf("%w: the keys are sealed to the recipient of the station whose token fetched them. If that was this line's token", vault.ErrWrongIdentity), advice.SetRecipient)
	}
	return l, err
}

// OpenJournal opens a journal as the package's [OpenJournal] does, with the lot for the vault's word.
func (l VerifiedLot) OpenJournal(dir string) (j *journal.Journal, dropped int, err error) {
	return journal.OpenFollowing(dir, l.Signer.String(), journal.Witness{
		Signers: func() (handover.History, error) { return handover.Trace(l.Signer, l.HandOvers) },
		Owns: func(batchID string, _ batch.Sealed) (bool, error) {
			_, listed := l.Statuses()[batchID]
			return listed, nil
		},
	})
}

// ErrNotOrdered means that a lot answers none of a journal's waiting orders.
var ErrNotOrdered = errors.New("this journal is not waiting for that lot")

// Load adds a lot's rows to the stock, and returns how many. If the journal has had that
// batch, it adds none. Either way it acts on what the lot says of the line's other batches.
func (c Counter) Load(l VerifiedLot) (added int, repeated bool, err error) {
	m, statuses := l.Manifest, l.Statuses()
	order, ordered := c.Journal.CarriedOrder(m.RequestID)
	if repeated, err = c.Journal.Has(m.ID); err != nil {
		return 0, false, err
	} else if !repeated && !ordered {
		return 0, false, fmt.Errorf("%w. Only the journal that wrote an order loads its lot, once. It keeps its last %d orders, and none if it was copied or put back: "+
			"load it there, or write a new order here", ErrNotOrdered, journal.MaxOrders)
	}
	isCopy, err := c.checkStock(statuses, m.ID, repeated)
	if err != nil {
		return 0, false, err
	}
	if !repeated && !isCopy {
		if err := client.CheckAnswers(m, vault.Request{ID: order.RequestID, Count: order.Rows, Source: order.Source, Profile: order.Profile}, order.Tags); err != nil {
			return 0, false, fmt.Errorf("%w: write a new order, and have it fetched unchanged", err)
		}
		seen, err := c.seenBefore(l, statuses)
		if err != nil {
			return 0, false, err
		}
		revoked := revokedAmong(statuses)
		if added, err = c.Journal.AddLot(m, l.Batch, l.rows, func(line int) bool { return revoked(l.rows[line-1].ID) || seen[line] }); err != nil {
			return 0, false, err
		} else if added < m.Count {
			c.Warn(fmt.Sprintf("left out %s of the lot, which were revoked or used before, or which a vault that had lost changes issued twice", safetext.Plural(m.Count-added, "row")))
		}
	}
	// A retired signer must not name whom the keys are handed back to. And a document that
	// doesn't verify would keep every receipts file from being written.
	if !minisign.Verify(l.Signer, []byte(l.Vault.Document), []byte(l.Vault.Signature)) {
		l.Vault = vault.SignedRecipient{}
	}
	return added, repeated, c.Journal.Align(statuses, l.Vault)
}

// checkStock drops what was revoked or no longer opens. It drops everything if the vault has a
// receipt for a row that the journal takes for unused, which for a new batch is any.
func (c Counter) checkStock(statuses map[string]vault.Batch, lot string, repeated bool) (isCopy bool, err error) {
	stock := c.Journal.Stock()
	if !repeated && statuses[lot].LastReported > 0 || slices.ContainsFunc(stock, func(s journal.Stock) bool { return statuses[s.Batch].LastReported > s.Used }) {
		return true, dropAll(c.Journal, c.Warn)
	}
	for _, s := range stock {
		unfit, why := revokedIn(statuses[s.Batch]), "they were revoked"
		if opens, err := opens(c.Journal, s.Batch, c.Identities); err != nil {
			return false, err
		} else if !opens { // the lot has shown that the identity is the right one
			unfit, why = func(int) bool { return true }, sealedToAnother
		}
		if err := drop(c.Journal, c.Warn, s.Batch, unfit, why); err != nil {
			return false, err
		}
	}
	revoked := revokedAmong(statuses)
	dropped, err := c.Journal.DropNamed(func(b journal.Binding) bool { return revoked(b.KeyID()) })
	if dropped > 0 {
		c.Warn("dropped the keys of " + safetext.Plural(dropped, "named tag") + ", which were revoked or moved")
	}
	return false, err
}

// revokedAmong returns a function that says whether a row of any of some batches is revoked.
func revokedAmong(statuses map[string]vault.Batch) func(keyID string) bool {
	revoked := map[string]bool{}
	for _, s := range statuses {
		revoked[s.ID] = s.Revoked > len(s.RevokedKeys)
		for _, id := range s.RevokedKeys {
			revoked[id] = true
		}
	}
	return func(keyID string) bool {
		batchID, _, _ := strings.Cut(keyID, "-")
		return revoked[keyID] || revoked[batchID]
	}
}

// seenBefore returns the places of a lot that have a key of a batch which the vault didn't
// list. A vault that went back without knowing it may have issued those again.
func (c Counter) seenBefore(l VerifiedLot, statuses map[string]vault.Batch) (map[int]bool, error) {
	unlisted, err := c.Journal.Unlisted(statuses)
	if err != nil || unlisted == nil {
		return nil, err
	}
	places, seen := map[perm.Key]int{}, map[int]bool{}
	for i, row := range l.rows {
		for j, slot := range l.Manifest.Slots() {
			if !slot.Shared && slot.Derive == "" && slot.Bits == 0 && strings.HasPrefix(row.ID, l.Manifest.ID) {
				places[row.Keys[j]] = i + 1
			}
		}
	}
	earlier := openBatches{journal: c.Journal, receiver: client.Receiver{Identities: c.Identities}}
	for _, id := range unlisted {
		b, err := earlier.get(id)
		if errors.Is(err, vault.ErrWrongIdentity) {
			continue
		} else if err != nil {
			return nil, err
		}
		for key := range b.keys {
			seen[places[key]] = true
		}
	}
	return seen, nil
}

// Report returns the receipts that no lot has shown to be on record, or with all set every
// one. Their batches go with them, in case the vault has forgotten those.
func (c Counter) Report(all bool) (r carry.Report, err error) {
	if err := (Station{Journal: c.Journal, Resend: all}).requeue(); err != nil {
		return r, err
	}
	waiting, err := c.Journal.Outbox(math.MaxInt)
	if err != nil {
		return r, err
	}
	to, ids := c.Journal.HandBackTo()
	for _, w := range waiting {
		r.Receipts, ids = append(r.Receipts, carry.Receipt{Receipt: schema.Receipt{KeyID: w.KeyID, Status: string(w.Status), TagID: w.TagID, Label: w.Label}, Batch: w.Batch}), append(ids, w.Batch)
	}
	for _, s := range c.Journal.Stock() {
		ids = append(ids, s.Batch)
	}
	if all {
		if ids, err = c.Journal.Unlisted(nil); err != nil {
			return r, err
		}
	}
	if to.Document != "" {
		slices.Sort(ids)
		if r.HandBacks, err = c.handBacks(slices.Compact(ids), to); err != nil {
			return r, err
		}
	}
	return r, c.Journal.NoteWritten()
}

func (c Counter) handBacks(ids []string, to vault.SignedRecipient) (map[string]schema.HandBack, error) {
	signer, err := c.Journal.SignerOf([]byte(to.Signature))
	if err != nil {
		return nil, err
	}
	found := map[string]schema.HandBack{}
	for _, id := range ids {
		sealed, err := c.Journal.Sealed(id)
		if err != nil {
			return nil, err
		}
		switch h, err := client.PrepareHandBack(sealed, c.Identities, signer, to); {
		case errors.Is(err, vault.ErrWrongIdentity):
			c.Warn(fmt.Sprintf("batch %s is sealed to another identity, so a vault that has lost it can't get it back: %s", id, advice.KeepIdentities.Sentence()))
		case err != nil:
			return nil, err
		default:
			found[id] = h
		}
	}
	return found, nil
}
