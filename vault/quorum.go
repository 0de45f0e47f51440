package vault

import (
	"context"
	"fmt"

	"provisioner/internal/permissions"
)

// RequireApprovals sets how many admins must agree to whatever could give someone
// keys: granting or widening access, a token for another caller, importing keys for
// issue or tags, replacing the signer, reconciling, and lowering this number. The methods
// for those then return a [*Waiting], and [Vault.Approve] carries them out. Taking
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
