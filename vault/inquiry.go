package vault

import (
	"bytes"
	"context"

	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
)

// Inquiry answers an auditor's questions. It changes nothing, and shows no key.
type Inquiry struct {
	vault *Vault
	by    Caller
}

// Inquire returns the questions that a caller may ask. Each checks the caller's permission.
func (v *Vault) Inquire(by Caller) Inquiry { return Inquiry{v, by} }

func ask[T any](ctx context.Context, q Inquiry, read func(*txn) (T, error)) (T, error) {
	return viewed(ctx, q.vault, authorised(q.by, permissions.Audit, read))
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
