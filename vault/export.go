package vault

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"provisioner/batch"
	"provisioner/internal/feed"
	"provisioner/internal/identity"
	"provisioner/perm"
	"provisioner/vetting"
)

// change says that readers must hear about some keys. An export gives each
// one's state at the time of the export, so a revoked key is never sent.
type change struct {
	Sequence int `json:"sequence"`
	// Nonce tells this change from the one that had its number before a restore.
	Nonce  string `json:"nonce"`
	Batch  int    `json:"batch"`
	Places []int  `json:"places,omitempty"` // none for the whole batch
}

func (c change) cursor() string { return fmt.Sprintf("%d-%s", c.Sequence, c.Nonce) }

func (t *txn) addChange(batchNumber int, places []int) {
	t.head.Changes++
	changes.put(t, ordinal(t.head.Changes), change{t.head.Changes, randomText(5), batchNumber, places})
}

// An export ends with the change that takes it past one of these.
const (
	exportRows    = 50_000
	exportChanges = 2_000
)

// Export returns, sealed to a backend and signed, the keys that were programmed
// or revoked after a cursor. The empty cursor is the beginning; the manifest
// has the next one.
func (v *Vault) Export(ctx context.Context, backend Caller, cursor string) (batch.Sealed, error) {
	var rows []feed.Row
	m := feed.Manifest{Backend: backend.Name, After: cursor, Cursor: cursor}
	// Opening lots takes a while, and stations shouldn't wait for it.
	err := v.view(ctx, func(t *txn) error {
		after, err := t.resolve(cursor)
		if err != nil {
			return err
		}
		return changes.each(t, keyRange{ordinal(after), everything.before}, func(_ string, c change) error {
			if m.More = len(rows) >= exportRows || c.Sequence > after+exportChanges; m.More {
				return errEnough
			}
			more, err := t.rowsOf(c)
			rows, m.Cursor = append(rows, more...), c.cursor()
			return err
		})
	})
	if err != nil {
		return batch.Sealed{}, err
	}
	return updated(ctx, v, backend, func(t *txn) (batch.Sealed, error) {
		c, err := t.caller(backend.Name)
		if err != nil {
			return batch.Sealed{}, err
		} else if c.Role != Backend || c.Revoked {
			return batch.Sealed{}, refuse(ErrForbidden, "only a backend gets exports")
		}
		recipient, err := identity.ParseRecipient(c.Recipient)
		if err != nil {
			return batch.Sealed{}, err
		}
		m.Created = t.now
		t.audit("export", "%d rows, up to cursor %q", len(rows), m.Cursor)
		return feed.Seal(m, rows, recipient, t.keyring.Signer)
	})
}

// resolve returns the number of the change that a cursor names.
func (t *txn) resolve(cursor string) (int, error) {
	if cursor == "" {
		return 0, nil
	}
	digits, _, _ := strings.Cut(cursor, "-")
	number, _ := strconv.Atoi(digits)
	c, found, err := changes.get(t, ordinal(number))
	if err == nil && (!found || c.cursor() != cursor) {
		err = refuse(ErrConflict, "the cursor is not in this vault's history, which may have been restored from a backup: "+
			"export from the beginning, and keep the keys that the reader has")
	}
	return number, err
}

func (t *txn) rowsOf(c change) (rows []feed.Row, err error) {
	b, err := batches.need(t, ordinal(c.Batch))
	if err != nil {
		return nil, err
	}
	found, err := t.receiptsOf(b.Number, c.Places)
	if err != nil {
		return nil, err
	}
	keys := keyCursor{txn: t, spans: b.Spans}
	for _, place := range slices.Sorted(maps.Keys(found)) {
		r := found[place]
		if r.Outcome != Programmed {
			continue // no tag has it
		}
		row := feed.Row{KeyID: batch.KeyID(b.ID, place), TagID: r.Tag, Revoked: true}
		if b.counter(r) == &b.Programmed {
			if row.Key, err = keys.at(place); err != nil {
				return nil, err
			}
			row.Revoked, row.Authentications = false, vetting.Policy{Horizon: b.Horizon}.CertifiedAuthentications()
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// receiptsOf returns the records of some places of a batch, or with nil of all
// that have one.
func (t *txn) receiptsOf(batchNumber int, places []int) (map[int]receiptRecord, error) {
	found := map[int]receiptRecord{}
	if places == nil {
		all := under(ordinal(batchNumber))
		return found, receipts.each(t, all, func(key string, r receiptRecord) error {
			place, err := strconv.Atoi(strings.TrimPrefix(key, all.after))
			found[place] = r
			return err
		})
	}
	keys := make([]string, len(places))
	for i, place := range places {
		keys[i] = keyRef{batchNumber, place}.receiptKey()
	}
	err := t.prefetch(string(receipts), keys)
	for i := 0; i < len(keys) && err == nil; i++ {
		found[places[i]], err = receipts.need(t, keys[i])
	}
	return found, err
}

// keyCursor reads a batch's keys by rising place, and opens only the lots that
// it needs: a station may report a large batch one key at a time.
type keyCursor struct {
	*txn
	spans  []span
	passed int        // places before spans[0]
	keys   []perm.Key // of spans[0], once read
}

func (c *keyCursor) at(place int) (k perm.Key, err error) {
	for place > c.passed+c.spans[0].Count {
		c.passed, c.spans, c.keys = c.passed+c.spans[0].Count, c.spans[1:], nil
	}
	if c.keys == nil {
		if c.keys, err = c.keysOf(c.spans[:1]); err != nil {
			return k, err
		}
	}
	return c.keys[place-c.passed-1], nil
}
