package vault

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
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
	if _, found, err := callers.Get(t, g.Name); err != nil {
		return "", err
	} else if found {
		return "", refuse(ErrConflict, "the name %s is taken: choose another, or give it a new token with `provisioner access rotate`", g.Name)
	}
	return fmt.Sprintf("add %s %s%s; the asker has its token", g.Role, g.Name, g.spellTerms()), t.checkProfiles(g)
}

func (p *newCaller) apply(t *txn) error {
	r := callerRecord{Caller: Caller{Grant: p.Grant, Created: t.Now}}
	if err := t.grantProfiles(&r.Grant); err != nil {
		return err
	}
	t.setToken(&r, p.TokenHash)
	t.saveCaller(p.kind(), r)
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
	r, err := t.callerWithToken(p.Grant.Name, p.TokenHash)
	if err != nil {
		return "", err
	}
	before, after := r.terms(), p.Grant.terms()
	for i := range after {
		if after[i].value != before[i].value {
			after[i].value += " (was " + before[i].value + ")"
		}
	}
	return fmt.Sprintf("change %s %s%s", r.Role, r.Name, spell(after)), t.checkProfiles(p.Grant)
}

func (p *newGrant) apply(t *txn) error {
	r, err := t.caller(p.Grant.Name)
	if err != nil {
		return err
	}
	r.Grant = p.Grant
	if err := t.grantProfiles(&r.Grant); err != nil {
		return err
	}
	t.saveCaller(p.kind(), r)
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
	r, err := t.callerWithToken(p.Name, p.Replaces)
	if err != nil {
		return "", err
	}
	who := fmt.Sprintf("%s %s%s", r.Role, r.Name, r.spellTerms())
	switch {
	case p.Own:
		return "let the asker claim the token of " + who + "; it can then approve, so ask " + r.Name + " whether this request is theirs", nil
	case r.Revoked:
		return "let back in the REVOKED " + who + "; the asker has its new token", nil
	}
	return "replace the token of " + who + "; the asker has the new one", t.checkQuorumWithout(r)
}

func (p *newToken) apply(t *txn) error {
	r, err := t.caller(p.Name)
	if err != nil {
		return err
	}
	t.setToken(&r, p.TokenHash)
	t.saveCaller(p.kind(), r)
	return nil
}

// checkQuorumWithout refuses to make an admin's token unclaimed, if too few would be
// left to approve the claim.
func (t *txn) checkQuorumWithout(r callerRecord) error {
	if !t.needsApprovals() || !r.counts() {
		return nil
	}
	admins, err := t.countingAdmins()
	if err == nil && len(admins) <= t.head.Quorum {
		return refuse(ErrConflict, "a token that another asked for can't approve, and too few admins would be left: have %s rotate it. "+
			"If it is lost, revoke it, and see `provisioner approvals unlock --help`", r.Name)
	}
	return err
}

// callerWithToken returns a caller that still has the token it had at a request.
func (t *txn) callerWithToken(name, tokenHash string) (callerRecord, error) {
	r, err := t.caller(name)
	if err == nil && r.TokenHash != tokenHash {
		err = refuse(ErrConflict, "%s has got another token since the request: ask again if it is still wanted", name)
	}
	return r, err
}

// term is one part of a grant, written in full for an approver.
type term struct{ name, value string }

// terms lists every part that a grant of its role can have.
func (g Grant) terms() []term {
	var all []term
	if g.Role == Station || g.Role == Backend {
		all = append(all, term{"recipient", g.Recipient}, term{"profiles", "[" + strings.Join(g.sortedProfiles(), ", ") + "]"})
	}
	switch {
	case g.Role == Backend:
		all = append(all, term{"private slots", fmt.Sprint(g.PrivateSlots)})
	case g.Role == Station && g.Quota == nil:
		all = append(all, term{"quota", "unlimited"})
	case g.Role == Station:
		all = append(all, term{"quota", fmt.Sprint(*g.Quota)})
	}
	return append(all, term{"certificate", cmp.Or(g.Certificate, "none")})
}

func (g Grant) spellTerms() string { return spell(g.terms()) }

func spell(terms []term) string {
	var b strings.Builder
	for _, t := range terms {
		fmt.Fprintf(&b, "; %s %s", t.name, t.value)
	}
	return b.String()
}

func (g Grant) sortedProfiles() []string {
	return slices.Compact(slices.Sorted(slices.Values(g.profiles())))
}

// checkProfiles refuses a grant that names a profile which doesn't exist. Profiles
// never change, so an approver can look up what a name stands for.
func (t *txn) checkProfiles(g Grant) error {
	for _, name := range g.profiles() {
		if _, err := t.profiles().Get(name); err != nil {
			return err
		}
	}
	return nil
}

// within reports whether g allows nothing that old doesn't. It undoes each change
// that is known to take access away, and then compares the whole. So a field that
// is added to Grant later needs approval until it is listed here.
func (g Grant) within(old Grant) bool {
	if old.Quota == nil || g.Quota != nil && *g.Quota <= *old.Quota {
		g.Quota = old.Quota
	}
	if old.Certificate == "" {
		g.Certificate = ""
	}
	if old.PrivateSlots {
		g.PrivateSlots = true
	}
	if !slices.ContainsFunc(g.profiles(), func(name string) bool { return !slices.Contains(old.profiles(), name) }) {
		g.Profiles = old.Profiles
	}
	return reflect.DeepEqual(g, old)
}
