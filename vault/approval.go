package vault

import (
	"context"
	"errors"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/quorum"
)

// Approve adds an admin's approval to a request. The last one that is needed
// carries the change out. It is safe to repeat.
func (v *Vault) Approve(ctx context.Context, by Caller, id string) (Approval, error) {
	var r quorum.Request
	shown, err := updated(ctx, v, by, permissions.Administer, func(t *txn) (_ Approval, err error) {
		r, err = t.approvals().Get(id)
		if err == nil && r.State != quorum.Approved {
			err = t.approveUnlessInDoubt(by, &r)
		}
		if err != nil {
			return Approval{}, err
		}
		return t.approvals().Show(r)
	})
	if err != nil || r.State != quorum.Approved {
		return shown, err
	}
	p, err := proposalOf(r)
	if rest, ok := p.(finisher); ok {
		err = rest.finish(ctx, v, by)
	}
	return shown, err
}

func (t *txn) approveUnlessInDoubt(by Caller, r *quorum.Request) error {
	// After a rollback every admin's token is in doubt, and a new one needs
	// approval. So `reconcile --confirm`, which ends the doubt, takes doubted tokens.
	if r.Kind != new(confirmation).kind() {
		if err := t.callers().Authorise(by, permissions.Grant); errors.Is(err, ErrWithheld) {
			return advice.With(access.ErrTokenInDoubt, advice.ConfirmFirst)
		} else if err != nil {
			return err
		}
	}
	return t.approvals().Approve(by, r)
}

// Deny ends a request, or takes back the approval of an import. Any one admin may, the
// asker and [Local] too. It is safe to repeat.
func (v *Vault) Deny(ctx context.Context, by Caller, id string) (Approval, error) {
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (Approval, error) {
		return t.approvals().Deny(id)
	})
}

// Approvals returns the rule and the requests that wait.
func (v *Vault) Approvals(ctx context.Context, by Caller) (Approvals, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) (Approvals, error) {
		return t.approvals().List()
	}))
}
