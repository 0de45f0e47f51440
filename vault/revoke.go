package vault

import (
	"cmp"
	"context"
	"errors"
	"path"
	"slices"
	"strconv"
	"strings"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/scope"
)

// Revocation names the keys to revoke, by exactly one of its first four fields.
type Revocation struct {
	Key     string `json:"key_id,omitempty" doc:"One key, or with a profile all the keys of one tag."`
	Batch   string `json:"batch,omitempty" doc:"All the keys of a batch."`
	Station string `json:"station,omitempty" doc:"All the keys that a station has drawn."`
	Pool    string `json:"pool,omitempty" doc:"All the available keys of a source."`
	Reason  string `json:"reason,omitempty" maxLength:"200" doc:"For the audit log."`
}

// Revoke revokes keys for good, and returns how many were not revoked before. A
// row of a profile is revoked whole, and counts as one. Readers learn of it from
// the next export.
//
// While the vault may have lost batches, it also takes a key, a batch or a station that
// it doesn't know. That counts as none, and takes effect if the batch is handed back.
func (v *Vault) Revoke(ctx context.Context, by Caller, r Revocation) (int, error) {
	if len(slices.DeleteFunc([]string{r.Key, r.Batch, r.Station, r.Pool}, func(s string) bool { return s == "" })) != 1 {
		return 0, refuse(ErrInvalid, "name exactly one of a key, a batch, a station and a pool")
	}
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (int, error) {
		changesBefore := t.head.Changes
		n, err := t.revoke(r)
		// Revoking a batch is a change even if each of its keys was revoked before.
		if errors.Is(err, ErrNotFound) && t.head.Timeline.MayHaveForgotten() {
			return 0, t.revokeForgotten(r, err)
		} else if err != nil || n == 0 && t.head.Changes == changesBefore {
			return 0, err
		}
		reason, err := t.WithoutSecrets(r.Reason)
		t.Audit("revoke", "%s, %d newly revoked%s", r.describe(), n, strings.TrimSuffix(": "+reason, ": "))
		return n, err
	})
}

func (r Revocation) describe() string {
	switch {
	case r.Key != "":
		return "key " + r.Key
	case r.Batch != "":
		return "batch " + r.Batch
	case r.Station != "":
		return "station " + r.Station
	}
	return "pool " + r.Pool
}

// revoke carries out a revocation, and returns its count.
func (t *txn) revoke(r Revocation) (int, error) {
	switch {
	case r.Key != "":
		return t.revokeKey(r.Key)
	case r.Batch != "":
		b, err := t.batch(r.Batch)
		if err != nil {
			return 0, err
		}
		return t.revokeBatch(b)
	case r.Station != "":
		return t.revokeStation(r.Station)
	}
	if _, found, err := pool.Sources.Get(t, r.Pool); err != nil {
		return 0, err
	} else if !found {
		return 0, refuse(ErrNotFound, "no source has that name: `provisioner stats --group source` shows them")
	}
	return t.pools().Empty(records.Under(r.Pool), pool.Revoked)
}

func (t *txn) revokeKey(id string) (int, error) {
	batchID, _, _ := strings.Cut(id, "-")
	b, err := t.batch(batchID)
	if err != nil {
		return 0, err
	}
	place := b.placeOf(id)
	if place == 0 {
		return 0, refuse(ErrNotFound, "batch %s has no such key: its ids end in -1 to -%d", b.ID, b.Issued)
	}
	return t.revokeRows(&b, []int{place})
}

// revokeRows revokes some rows of a batch, and returns how many were not revoked before.
func (t *txn) revokeRows(b *batchRecord, places []int) (int, error) {
	before := b.Batch
	var fresh []int
	for _, place := range places {
		key := receipts.KeyRef{b.Number, place}
		r, err := t.receipts().Get(key)
		if err != nil {
			return 0, err
		} else if b.counter(r) == &b.Revoked {
			continue
		}
		*b.counter(r)--
		r.Revoked, r.RevokedAt, b.RevokedKeys = true, t.Moment(), append(b.RevokedKeys, batch.KeyID(b.ID, place))
		*b.counter(r)++
		if err := t.receipts().Put(key, r); err != nil {
			return 0, err
		}
		fresh = append(fresh, place)
	}
	if len(fresh) == 0 {
		return 0, nil
	}
	t.addChange(b.Number, fresh)
	return len(fresh), t.saveBatch(before, *b)
}

func (t *txn) revokeBatch(b batchRecord) (int, error) {
	if b.AllRevoked {
		return 0, nil
	}
	before := b.Batch
	b.AllRevoked, b.Revoked, b.Programmed, b.Spoiled, b.Unreported = true, b.Issued, 0, 0, 0
	b.RevokedAt = t.Moment()
	t.addChange(b.Number, nil)
	return b.Revoked - before.Revoked, t.saveBatch(before, b)
}

func (t *txn) revokeStation(name string) (total int, err error) {
	if _, err := t.callers().Get(name); err != nil {
		return 0, err
	}
	// Its lost batches may come back even after a reconciliation.
	revocations.Put(t, "station/"+name, t.Moment())
	err = stationBatches.Each(t, records.Under(name), func(_ string, number int) error {
		b, err := batches.Need(t, records.Ordinal(number))
		if err != nil {
			return err
		}
		n, err := t.revokeBatch(b)
		total += n
		return err
	})
	return total, err
}

// revokeForgotten keeps a revocation for a batch that may yet be handed back. If it
// can't be one of those, it returns notFound.
func (t *txn) revokeForgotten(r Revocation, notFound error) error {
	batchID, digits, _ := strings.Cut(r.Key, "-")
	place, _ := strconv.Atoi(digits)
	var key string
	switch {
	case r.Key != "" && errors.Is(notFound, errNoBatch) && isBatchID(batchID) && place > 0 && r.Key == batch.KeyID(batchID, place):
		key = "key/" + batchID + "/" + records.Ordinal(place)
	case isBatchID(r.Batch):
		key = "batch/" + r.Batch
	case safetext.CheckName("a station's name", r.Station) == nil:
		key = "station/" + r.Station
	default:
		return notFound
	}
	if err := t.RefuseSecretNames(r.Station); err != nil {
		return err
	}
	revocations.Put(t, key, t.Moment())
	reason, err := t.WithoutSecrets(r.Reason)
	t.Audit("revoke", "%s, which the vault doesn't know, in case it is handed back%s", r.describe(), strings.TrimSuffix(": "+reason, ": "))
	return err
}

// revokeAgain applies to a batch that was just handed back the revocations that came
// before it. So the order of the two makes no difference.
func (t *txn) revokeAgain(b batchRecord) error {
	var places []int
	err := revocations.Each(t, records.Under("key/"+b.ID), func(key string, _ scope.Moment) error {
		if place, _ := records.ParseOrdinal(path.Base(key)); place <= b.Issued {
			places = append(places, place)
		}
		return nil
	})
	_, whole, batchErr := revocations.Get(t, "batch/"+b.ID)
	until, _, stationErr := revocations.Get(t, "station/"+b.Station)
	if err := cmp.Or(err, batchErr, stationErr); err != nil {
		return err
	}
	n, err := t.revokeRows(&b, places)
	if err == nil && (whole || !b.Created.After(until.Time())) {
		var more int
		more, err = t.revokeBatch(b)
		n += more
	}
	if n > 0 {
		t.Audit("revoke", "batch %s, %d newly revoked, as was asked before it was handed back", b.ID, n)
	}
	return err
}
