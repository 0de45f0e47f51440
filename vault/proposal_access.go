package vault

import (
	"fmt"

	"provisioner/vault/internal/access"
)

// The proposals that give access. A token is made when it is asked for, and goes to
// the asker there and then. The request holds its hash, and approval puts that in
// the index. So no token is ever stored, and no approver sees one.

// newCaller is the proposal to add a caller.
type newCaller struct {
	Grant     Grant  `json:"grant"`
	TokenHash string `json:"token_hash"`
}

func (*newCaller) kind() string { return "access.add" }

func (p *newCaller) describe(t *txn) (string, error) {
	g := p.Grant
	if err := t.RefuseSecretNames(g.Name); err != nil {
		return "", err
	}
	if _, found, err := access.Records.Get(t, g.Name); err != nil {
		return "", err
	} else if found {
		return "", refuse(ErrConflict, "the name %s is taken: choose another, or give it a new token with `provisioner access rotate`", g.Name)
	}
	return fmt.Sprintf("add %s %s%s; the asker has its token", g.Role, g.Name, access.SpellTerms(g)), t.callers().CheckProfiles(g)
}

func (p *newCaller) apply(t *txn) error {
	r := access.Record{Caller: Caller{Grant: p.Grant, Created: t.Now, GrantedBy: t.Actor}}
	if err := t.callers().GrantProfiles(&r.Grant); err != nil {
		return err
	}
	t.callers().SetToken(&r, p.TokenHash, t.approvals().Needed())
	t.callers().Save(p.kind(), r)
	return nil
}

// newGrant is the proposal to change a caller's grant. TokenHash is the caller's
// token when it was made: in other hands, the same grant means something else.
type newGrant struct {
	Grant     Grant  `json:"grant"`
	TokenHash string `json:"token_hash"`
}

func (*newGrant) kind() string { return "access.set" }

func (p *newGrant) describe(t *txn) (string, error) {
	r, err := t.callers().WithToken(p.Grant.Name, p.TokenHash)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("change %s %s%s", r.Role, r.Name, access.SpellChange(r.Grant, p.Grant)), t.callers().CheckProfiles(p.Grant)
}

func (p *newGrant) apply(t *txn) error {
	r, err := t.callers().Get(p.Grant.Name)
	if err != nil {
		return err
	}
	r.Grant = p.Grant
	if err := t.callers().GrantProfiles(&r.Grant); err != nil {
		return err
	}
	t.callers().Save(p.kind(), r)
	return nil
}

// newToken is the proposal to replace a caller's token.
type newToken struct {
	Name      string `json:"name"`
	Replaces  string `json:"replaces"`
	TokenHash string `json:"token_hash"`
	Own       bool   `json:"own"` // asked for with the token that it replaces
}

func (*newToken) kind() string { return "access.rotate" }

func (p *newToken) describe(t *txn) (string, error) {
	r, err := t.callers().WithToken(p.Name, p.Replaces)
	if err != nil {
		return "", err
	}
	who := fmt.Sprintf("%s %s%s", r.Role, r.Name, access.SpellTerms(r.Grant))
	switch {
	case p.Own:
		return "let the asker claim the token of " + who + "; it can then approve, so ask " + r.Name + " whether this request is theirs", nil
	case r.Revoked:
		return "let back in the REVOKED " + who + "; the asker has its new token", nil
	}
	return "replace the token of " + who + "; the asker has the new one", t.approvals().CheckQuorumWithout(r)
}

func (p *newToken) apply(t *txn) error {
	r, err := t.callers().Get(p.Name)
	if err != nil {
		return err
	}
	t.callers().SetToken(&r, p.TokenHash, t.approvals().Needed())
	t.callers().Save(p.kind(), r)
	return nil
}
