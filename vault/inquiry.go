package vault

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
)

// Inquiry answers an auditor's questions. It changes nothing, and shows no key.
type Inquiry struct {
	vault *Vault
	by    Caller
}

// Inquire returns the questions that a caller may ask. Each checks the caller's permission.
func (v *Vault) Inquire(by Caller) Inquiry { return Inquiry{v, by} }

func ask[T any](ctx context.Context, q Inquiry, read func(*txn) (T, error)) (T, error) {
	return settled(ctx, q.vault, authorised(q.by, permissions.Audit, read))
}

// Deliveries returns up to limit deliveries, the latest first.
func (q Inquiry) Deliveries(ctx context.Context, f DeliveryFilter, limit int) ([]DeliverySummary, error) {
	return ask(ctx, q, func(t *txn) ([]DeliverySummary, error) { return t.register().List(f, limit) })
}

// Delivery returns the report on a delivery.
func (q Inquiry) Delivery(ctx context.Context, id string) (DeliveryReport, error) {
	return ask(ctx, q, func(t *txn) (DeliveryReport, error) { return t.register().Get(id) })
}

// Standings says, for each source with a delivery on record, whether there is cause for worry.
func (q Inquiry) Standings(ctx context.Context) ([]SourceStanding, error) {
	return ask(ctx, q, func(t *txn) ([]SourceStanding, error) { return t.register().Standings() })
}

// Tags returns up to limit tags, in the order of their batches. A page may be short, or even
// empty: the list goes on from the cursor next until that is empty.
func (q Inquiry) Tags(ctx context.Context, f TagFilter, limit int) (tags []ListedTag, next string, err error) {
	tags, err = ask(ctx, q, func(t *txn) (tags []ListedTag, err error) {
		if err := t.checkTagFilter(f); err != nil {
			return nil, err
		}
		tags, next, err = t.batches().Tags(f, limit, t.exposure().SlotsSeenBy(f.SeenBy))
		return tags, err
	})
	return tags, next, err
}

// checkTagFilter refuses a name that nothing has, since an empty list would pass for an answer.
func (t *txn) checkTagFilter(f TagFilter) error {
	_, err := t.profiles().Get(f.Profile)
	if f.Station != "" && f.Station != ledger.Importer && err == nil {
		_, err = t.callers().Get(f.Station)
	}
	if f.SeenBy == "" || f.SeenBy == Local().Name || err != nil {
		return err
	} else if _, isSource, err := pool.Sources.Get(t, f.SeenBy); isSource || err != nil {
		return err
	}
	_, err = t.callers().Get(f.SeenBy)
	return err
}

// Log returns up to limit entries of the audit log, oldest first. A page may be short, or even
// empty: the list goes on after the entry next until that is 0.
func (q Inquiry) Log(ctx context.Context, f LogFilter, limit int) (entries []AuditEntry, next int, err error) {
	entries, err = ask(ctx, q, func(t *txn) (entries []AuditEntry, _ error) {
		actor, _, err := access.Records.Get(t, cmp.Or(f.Actor, Local().Name))
		if err != nil {
			return nil, err
		}
		entries, next, err = t.Search(f, actor.Role == Station || actor.Role == Backend || f.Actor == permissions.Refill, limit)
		return entries, err
	})
	return entries, next, err
}

// Callers is [Vault.Callers] for an auditor or an admin.
func (q Inquiry) Callers(ctx context.Context, after string, limit int) ([]Caller, error) {
	return ask(ctx, q, func(t *txn) ([]Caller, error) {
		stored, err := access.Records.First(t, records.Range{After: after, Before: records.End}, limit)
		found := make([]Caller, len(stored))
		for i, r := range stored {
			found[i] = access.ShownTo(t.Role, r.Caller)
		}
		return found, err
	})
}

// Caller returns a caller, with the changes of its access after an entry of the audit log:
// up to limit of them, or with 0 all.
func (q Inquiry) Caller(ctx context.Context, name string, after, limit int) (CallerHistory, error) {
	return ask(ctx, q, func(t *txn) (CallerHistory, error) {
		h, err := t.callers().History(name, after, limit)
		h.Caller = access.ShownTo(t.Role, h.Caller)
		return h, err
	})
}

// Blocklists returns up to limit blocklists, oldest first, after the one with a number.
func (q Inquiry) Blocklists(ctx context.Context, after, limit int) ([]Blocklist, error) {
	return viewed(ctx, q.vault, authorised(q.by, permissions.Audit, func(t *txn) ([]Blocklist, error) {
		return blocklist.Records.First(t, records.Range{After: records.Ordinal(min(after, t.head.Blocklists)), Before: records.End}, limit)
	}))
}

// Balances returns the vault's counts at the start of two dates, in UTC. For a date that has
// not begun, they are the present ones.
func (q Inquiry) Balances(ctx context.Context, from, to time.Time) (start, end Balance, err error) {
	end, err = ask(ctx, q, func(t *txn) (_ Balance, err error) {
		if start, err = t.daybook().At(from, t.head.balance()); err != nil {
			return start, err
		}
		return t.daybook().At(to, t.head.balance())
	})
	return start, end, err
}

// SignPage returns the vault's minisign signature on a report. It signs only HTML, which no
// station or reader could take for a manifest. Pass it nothing that a caller has sent.
func (q Inquiry) SignPage(ctx context.Context, page []byte, title string) ([]byte, error) {
	if !bytes.HasPrefix(page, []byte("<!doctype html>")) {
		return nil, refuse(ErrInvalid, "the vault signs only a report in HTML")
	}
	return ask(ctx, q, func(t *txn) ([]byte, error) {
		signer, err := t.signers().Present()
		if err != nil {
			return nil, err
		}
		return envelope.Signature(signer, page, title), nil
	})
}
