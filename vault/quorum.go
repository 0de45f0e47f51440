package vault

import (
	"context"
	"fmt"
	"slices"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
)

// The rule counts people, but the vault sees only tokens. So it counts a token only
// if nobody but its admin has been given it:
//
//   - The local admin has no token, and could be any of them. It may ask and deny,
//     but its word counts for nothing.
//   - A new token goes to whoever asked for it. If that is not its admin, it is
//     unclaimed, and counts for nothing until the admin has replaced it. The others
//     must approve that, since the asker could do it too.

// signature is an admin's word for a request. It is tied to the token, so that
// revoking or replacing a stolen token takes back what the thief said.
type signature struct {
	Name      string `json:"name"`
	TokenHash string `json:"token_hash,omitempty"` // empty for the local admin
}

// signOff returns an authorised caller's signature. A Go program can make up a
// Caller with any name, so a name without its token is refused.
func signOff(by Caller) (signature, error) {
	if by.Name != access.Local().Name && access.Presented(by) == "" {
		return signature{}, refuse(ErrForbidden, "a request or an approval needs the admin's token: use the caller that Authenticate returns")
	}
	return signature{by.Name, access.Presented(by)}, nil
}

// weigh reports whether a signature still stands, and whether it also counts.
func (t *txn) weigh(s signature) (stands, counts bool, err error) {
	if s.Name == access.Local().Name {
		return true, false, nil
	}
	r, _, err := access.Records.Get(t, s.Name)
	stands = r.Honours(s.TokenHash)
	return stands, stands && r.Counts(), err
}

// approverOf returns the signature of a caller whose approval would count.
func (t *txn) approverOf(r requestRecord, by Caller) (signature, error) {
	s, err := signOff(by)
	if err != nil {
		return s, err
	}
	_, counts, err := t.weigh(s)
	switch {
	case err != nil:
		return s, err
	case s.Name == access.Local().Name:
		return s, refuse(ErrForbidden, "the vault can't tell who is at its data folder, so that is no second person: approve with --server and an admin's --token-file")
	case s.Name == r.Asker.Name:
		return s, refuse(ErrForbidden, "%s made this request: another admin must approve it", s.Name)
	case !counts:
		return s, refuse(ErrForbidden, "the token of %s went through another's hands, so it can't approve yet: "+
			"claim it with `provisioner access rotate`, and have the other admins approve that", s.Name)
	}
	return s, nil
}

// agreed returns the admins whose word for a request counts now. An admin has one
// token at a time, so no name comes twice.
func (t *txn) agreed(r requestRecord) ([]string, error) {
	names := []string{}
	for _, s := range slices.Concat([]signature{r.Asker}, r.Approvers) {
		_, counts, err := t.weigh(s)
		if err != nil {
			return nil, err
		} else if counts {
			names = append(names, s.Name)
		}
	}
	return names, nil
}

func (t *txn) countingAdmins() ([]string, error) {
	names := []string{}
	err := access.Records.Each(t, records.All, func(name string, r access.Record) error {
		if r.Counts() {
			names = append(names, name)
		}
		return nil
	})
	return names, err
}

func (t *txn) needsApprovals() bool { return t.head.Quorum > 1 }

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
	admins, err := t.countingAdmins()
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
	return t.dropRequests()
}
