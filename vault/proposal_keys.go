package vault

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/quorum"
	"provisioner/vetting"
)

// newDelivery is the proposal to import keys for issue, or tags for the readers.
// Whoever imports keys knows them. So one admin alone could otherwise slip keys
// into a supplier's pool, or have the readers accept a home-made tag. The keys are
// not stored meanwhile: approval allows that very import for a day, and it is then
// run again.
type newDelivery struct {
	Source  string         `json:"source"`
	Policy  vetting.Policy `json:"policy"`
	Keys    int            `json:"keys"`
	Profile string         `json:"profile,omitempty"`
	Tags    int            `json:"tags,omitempty"`
	Digest  string         `json:"digest"`
	// Master is set if the one key is to be the master of that name.
	Master string `json:"master,omitempty"`
}

// proposalFor sums up a delivery. The digest covers the keys in their order, by
// their fingerprints, and which tags hold them.
func proposalFor(k *keyring.Keyring, d Delivery) *newDelivery {
	h := sha256.New()
	for _, f := range k.LastingFingerprints(d.Keys) {
		h.Write(f[:])
	}
	for _, tag := range d.Tags {
		fmt.Fprintf(h, "%q%d", tag.ID, tag.Keys)
	}
	return &newDelivery{d.Source, d.Policy, len(d.Keys), d.Profile, len(d.Tags), hex.EncodeToString(h.Sum(nil)), ""}
}

func (*newDelivery) kind() string { return quorum.ImportKind }

func (p *newDelivery) describe(*txn) (string, error) {
	if p.Master != "" {
		return "allow master " + p.Master + " to be brought in; the asker knows it, and so every key under it; " +
			"to compare it, run the same command on your own copy of the file, which must name this request", nil
	}
	what := "for issue"
	if p.Profile != "" {
		what = fmt.Sprintf("in %s of profile %s, for the readers to accept", safetext.Plural(p.Tags, "tag"), p.Profile)
	}
	return fmt.Sprintf("allow an import of %s %s; the asker knows these keys; source %s; policy %s, horizon %d; "+
		"to compare them, run the same import on your own copy of the file, which must name this request",
		safetext.Plural(p.Keys, "key"), what, p.Source, p.Policy.Name, p.Policy.Horizon), nil
}

func (p *newDelivery) apply(t *txn) error {
	what := "source " + p.Source
	if p.Master != "" {
		what = "master " + p.Master
	}
	t.Audit(p.kind(), "%s: %d keys, until %s", what, p.Keys, t.Now.Add(quorum.RequestLife).Format(time.RFC3339))
	return nil
}

func needsApproval(d Delivery) bool { return !d.DryRun && (!d.InUse || d.Profile != "") }

// proposeImport succeeds if a delivery needs no approval, or has it. It then returns
// what was approved, if anything.
func (v *Vault) proposeImport(ctx context.Context, by Caller, d Delivery) (*newDelivery, error) {
	needed, err := viewed(ctx, v, func(t *txn) (bool, error) { return t.approvals().Needed(), nil })
	if err != nil || !needed || !needsApproval(d) {
		return nil, err
	}
	p := proposalFor(v.keyring, d)
	return p, v.propose(ctx, by, permissions.Administer, func(t *txn) (proposal, error) {
		approved, err := t.approvals().WasApproved(t.bind(p))
		if approved {
			return nil, err
		}
		return p, err
	})
}

// checkApproved refuses an import whose approval ended while its keys were vetted.
func (t *txn) checkApproved(d Delivery, p *newDelivery) error {
	if !t.approvals().Needed() || !needsApproval(d) {
		return nil
	}
	if p != nil {
		if approved, err := t.approvals().WasApproved(t.bind(p)); approved || err != nil {
			return err
		}
	}
	return refuse(ErrConflict, "the import has no approval any more, and nothing was stored: run it again, which asks for one")
}
