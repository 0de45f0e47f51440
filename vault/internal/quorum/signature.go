package quorum

import (
	"slices"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/refusal"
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
func signOff(by access.Caller) (signature, error) {
	if by.Name != access.Local().Name && access.Presented(by) == "" {
		return signature{}, refusal.New(refusal.ErrForbidden, "a request or an approval needs the admin's token: use the caller that Authenticate returns")
	}
	return signature{by.Name, access.Presented(by)}, nil
}

// weigh reports whether a signature still stands, and whether it also counts.
func (d Desk) weigh(s signature) (stands, counts bool, err error) {
	if s.Name == access.Local().Name {
		return true, false, nil
	}
	r, _, err := access.Records.Get(d, s.Name)
	stands = r.Honours(s.TokenHash)
	return stands, stands && r.Counts(), err
}

// approverOf returns the signature of a caller whose approval would count.
func (d Desk) approverOf(r Request, by access.Caller) (signature, error) {
	s, err := signOff(by)
	if err != nil {
		return s, err
	}
	_, counts, err := d.weigh(s)
	switch {
	case err != nil:
		return s, err
	case s.Name == access.Local().Name:
		return s, refusal.New(refusal.ErrForbidden, "the vault can't tell who is at its data folder, so that is no second person: approve with --server and an admin's --token-file")
	case s.Name == r.Asker.Name:
		return s, refusal.New(refusal.ErrForbidden, "%s made this request: another admin must approve it", s.Name)
	case !counts:
		return s, refusal.New(refusal.ErrForbidden, "the token of %s went through another's hands, so it can't approve yet: "+
			"claim it with `provisioner access rotate`, and have the other admins approve that", s.Name)
	}
	return s, nil
}

// agreed returns the admins whose word for a request counts now. An admin has one
// token at a time, so no name comes twice.
func (d Desk) agreed(r Request) ([]string, error) {
	names := []string{}
	for _, s := range slices.Concat([]signature{r.Asker}, r.Approvers) {
		_, counts, err := d.weigh(s)
		if err != nil {
			return nil, err
		} else if counts {
			names = append(names, s.Name)
		}
	}
	return names, nil
}

// CountingAdmins returns the admins whose word counts, in order of name.
func (d Desk) CountingAdmins() ([]string, error) {
	names := []string{}
	err := access.Records.Each(d, records.All, func(name string, r access.Record) error {
		if r.Counts() {
			names = append(names, name)
		}
		return nil
	})
	return names, err
}

// CheckQuorumWithout refuses to make an admin's token unclaimed, if too few would be
// left to approve the claim.
func (d Desk) CheckQuorumWithout(r access.Record) error {
	if !d.Needed() || !r.Counts() {
		return nil
	}
	admins, err := d.CountingAdmins()
	if err == nil && len(admins) <= d.head.Quorum {
		return refusal.New(refusal.ErrConflict, "a token that another asked for can't approve, and too few admins would be left: have %s rotate it. "+
			"If it is lost, revoke it, and see `provisioner approvals unlock --help`", r.Name)
	}
	return err
}
