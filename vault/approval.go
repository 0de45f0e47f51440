package vault

import (
	"context"
	"errors"
	"fmt"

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

// RequireApprovals sets how many admins must agree to whatever could give someone
// keys: granting or widening access, a token for another caller, importing keys for
// issue or tags, replacing the signer, changing the archive, reconciling, and lowering this
// number. The methods for those then return a [*Waiting], and [Vault.Approve] carries them out. Taking
// access away stays immediate, and so does raising the number. With 1, the default,
// nothing waits.
func (v *Vault) RequireApprovals(ctx context.Context, by Caller, admins int) error {
	if admins < 1 {
		return refuse(ErrInvalid, "the number of admins who must agree is at least 1, which turns approvals off")
	}
	return v.propose(ctx, by, permissions.Grant, func(t *txn) (proposal, error) {
		switch now := max(t.head.Quorum, 1); {
		case admins == now:
			return nil, nil
		case admins > now:
			return nil, t.carryOut(&newRule{admins})
		}
		return &newRule{admins}, nil
	})
}

// newRule is the proposal to change the quorum.
type newRule struct {
	Admins int `json:"admins"`
}

func (*newRule) kind() string { return "approvals.require" }

func (p *newRule) describe(t *txn) (string, error) {
	if p.Admins == 1 {
		return "turn approvals off, so that any one admin can get keys", nil
	}
	admins, err := t.approvals().CountingAdmins()
	if err == nil && len(admins) < p.Admins {
		err = refuse(ErrConflict, "%d admins could never agree, since the number with a token of their own is %d: "+
			"first add more with `provisioner access add NAME --role admin`", p.Admins, len(admins))
	}
	return fmt.Sprintf("require %d admins to agree, and not %d", p.Admins, t.head.Quorum), err
}

// apply drops the requests that wait, which were made under another rule.
func (p *newRule) apply(t *txn) error {
	t.Audit(p.kind(), "admins who must agree: %d, and before %d; no earlier request waits any more", p.Admins, max(t.head.Quorum, 1))
	t.head.Quorum = p.Admins
	return t.approvals().DropAll()
}
