package ledger

import (
	"errors"
	"fmt"
	"strings"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/receipts"
	"provisioner/vault/internal/refusal"
)

// Revocation names the keys to revoke, by exactly one of its fields other than Reason.
type Revocation struct {
	Key     string `json:"key_id,omitempty" doc:"One key, or with a profile all the keys of one tag."`
	Batch   string `json:"batch,omitempty" doc:"All the keys of a batch."`
	Station string `json:"station,omitempty" doc:"All the keys that a station has drawn."`
	Pool    string `json:"pool,omitempty" doc:"All the available keys of a source."`
	Reason  string `json:"reason,omitempty" maxLength:"200" doc:"For the audit log."`
	Tag     string `json:"tag_id,omitempty" doc:"The keys that a tag holds now, by its id in any usual spelling."`
}

// Revoke carries out a revocation, audits it, and returns how many rows it revoked. That
// of a station may be left unfinished: see [Sweep].
func (l *Ledger) Revoke(r Revocation) (int, error) {
	if r.Tag != "" {
		return l.revokeTag(r)
	} else if r.Station != "" {
		return l.Sweep(r.Station).begin(r.Reason)
	}
	changesBefore := l.head.Changes
	n, err := l.revokeNamed(r)
	if errors.Is(err, refusal.ErrNotFound) && l.Timeline.MayHaveForgotten() {
		return 0, l.revokeForgotten(r, err)
	}
	// Revoking a batch is a change even if each of its keys was revoked before.
	changed := n > 0 || l.head.Changes != changesBefore
	if err != nil || !changed {
		return 0, err
	}
	reason, err := l.WithoutSecrets(r.Reason)
	l.Audit("revoke", "%s, %d newly revoked%s", describeRevocation(r), n, strings.TrimSuffix(": "+reason, ": "))
	return n, err
}

// revokeTag revokes a tag's live keys, and those that it was begun with. Each is logged by its key's id,
// by which it can be revoked again after a restore.
func (l *Ledger) revokeTag(r Revocation) (total int, err error) {
	h, err := l.TagHistory(r.Tag)
	if errors.Is(err, refusal.ErrNotFound) && l.Timeline.MayHaveForgotten() {
		return 0, advice.With(fmt.Errorf("%w. If the vault has lost its receipt", err), advice.HandBack)
	} else if err != nil {
		return 0, err
	}
	// A short id with other zeros may well be another tag's.
	const telling = 12
	if h.Matched != "" && len(receipts.TagKey(r.Tag)) < telling {
		return 0, refusal.New(refusal.ErrNotFound, "no tag has that id, and nothing was revoked. Tag %s has it, %s: if that is the one, give its id", h.TagID, h.Matched)
	}
	for _, k := range append(h.Earlier, h.TagKeys) {
		b, err := l.Get(k.Batch)
		if err != nil {
			return 0, err
		} else if k.Status == string(receipts.Programmed) || k.Status == string(receipts.Begun) || b.Named() {
			n, err := l.Revoke(Revocation{Key: k.KeyID, Reason: r.Reason})
			if total += n; err != nil {
				return 0, err
			}
		}
	}
	return total, nil
}

func describeRevocation(r Revocation) string {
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

// revokeNamed carries out a revocation, and returns its count.
func (l *Ledger) revokeNamed(r Revocation) (int, error) {
	switch {
	case r.Key != "":
		return l.revokeKey(r.Key)
	case r.Batch != "":
		b, err := l.Get(r.Batch)
		if err != nil {
			return 0, err
		}
		return l.revokeFile(b, r.Reason)
	}
	if _, found, err := pool.Sources.Get(l, r.Pool); err != nil {
		return 0, err
	} else if !found {
		return 0, refusal.New(refusal.ErrNotFound, "no source has that name: `provisioner stats --group source` shows them")
	}
	return l.Pools.Empty(records.Under(r.Pool), pool.Revoked)
}

func (l *Ledger) revokeKey(id string) (int, error) {
	batchID, _, _ := strings.Cut(id, "-")
	b, err := l.Get(batchID)
	if errors.Is(err, ErrNoBatch) && !IsBatchID(batchID) {
		return 0, refusal.New(refusal.ErrNotFound, "there is no such batch: a key's id is its batch's id and its row, such as bq3kx7d2mfa5hw6ze-7. For a tag's UID, use --tag")
	} else if err != nil {
		return 0, err
	}
	place := b.placeOf(id)
	if place == 0 {
		return 0, refusal.New(refusal.ErrNotFound, "batch %s has no such key: its ids end in -1 to -%d", b.ID, b.Issued)
	}
	return l.revokeForGood(&b, []int{place})
}

// revokeRows revokes some rows of a batch, and returns how many were not revoked before.
func (l *Ledger) revokeRows(b *Record, places []int) (int, error) {
	before := b.Batch
	var fresh []int
	for _, place := range places {
		key := receipts.KeyRef{Batch: b.Number, Place: place}
		r, err := l.Receipts.Get(key)
		if err != nil {
			return 0, err
		} else if b.Counter(r) == &b.Revoked {
			continue
		}
		*b.Counter(r)--
		r.Revoked, r.RevokedAt, b.RevokedKeys = true, l.Moment(), append(b.RevokedKeys, batch.KeyID(b.ID, place))
		*b.Counter(r)++
		if err := l.Receipts.Put(key, r); err != nil {
			return 0, err
		}
		fresh = append(fresh, place)
	}
	if len(fresh) == 0 {
		return 0, nil
	}
	l.AddChange(b.Number, fresh)
	return len(fresh), l.Save(before, *b)
}

func (l *Ledger) revokeBatch(b Record) (int, error) {
	if b.AllRevoked {
		return 0, nil
	}
	before := b.Batch
	b.AllRevoked, b.Revoked, b.Programmed, b.Spoiled, b.Unreported = true, b.Issued, 0, 0, 0
	b.RevokedAt = l.Moment()
	l.AddChange(b.Number, nil)
	return b.Revoked - before.Revoked, l.Save(before, b)
}
