package vault

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
	"strings"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/identity"
	"provisioner/internal/sealing/masterfile"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/master"
	"provisioner/vault/internal/naming"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// Derivation has the masters from which keys are derived, and moves named tags between stations.
type Derivation struct {
	vault *Vault
	by    Caller
}

// Derivation returns what a caller may do there. Each method checks the caller's permission.
func (v *Vault) Derivation(by Caller) Derivation { return Derivation{v, by} }

// AddMaster stores a key as a master, or with nil draws one. It must pass the policy aes. Whoever
// brings a master in knows every key under it, so that may need approval, as an import does.
func (d Derivation) AddMaster(ctx context.Context, name string, brought *perm.Key) (Master, error) {
	key := *cmp.Or(brought, new(perm.NewKey([16]byte(keyring.RandomBytes(16)))))
	if err := d.vault.view(ctx, func(t *txn) error { return t.callers().Authorise(d.by, permissions.Administer) }); err != nil {
		return Master{}, err
	} else if err := vetMaster(ctx, key); err != nil {
		return Master{}, err
	}
	var added master.Record
	err := d.vault.propose(ctx, d.by, permissions.Administer, func(t *txn) (_ proposal, err error) {
		blocked, err := t.blocklists().Among([]perm.Key{key})
		if err := cmp.Or(err, t.allows(timeline.AddKeys)); err != nil || len(blocked) > 0 {
			return nil, cmp.Or(err, refuse(ErrInvalid, "that key is on a blocklist, so it is no master: use another"))
		}
		isNew, err := t.masters().Admits(name, key, brought != nil)
		if isNew && brought != nil && t.approvals().Needed() {
			p := &newDelivery{Master: name, Keys: 1, Digest: hex.EncodeToString(t.Keyring.LastingFingerprints([]perm.Key{key})[0][:])}
			if approved, err := t.approvals().WasApproved(t.bind(p)); !approved {
				return p, err
			}
		}
		if isNew {
			err = t.masters().Add(t.pools(), &t.head.Keys, name, key, brought != nil)
		}
		if err == nil {
			added, err = t.masters().Get(name)
		}
		return nil, err
	})
	return added.Master, err
}

func vetMaster(ctx context.Context, key perm.Key) error {
	verdicts, err := vetting.AES().Vet(ctx, []perm.Key{key}, vetting.Options{})
	if err != nil || verdicts[0].Accepted() {
		return invalid(err)
	}
	return refuse(ErrInvalid, "that key is rejected as %v, and so would be every key under it: `provisioner vet --policy aes` explains. Use another, or have one drawn",
		verdicts[0].Reasons())
}

// Masters returns them in order of name.
func (d Derivation) Masters(ctx context.Context) ([]Master, error) {
	return viewed(ctx, d.vault, authorised(d.by, permissions.Audit, func(t *txn) ([]Master, error) {
		stored, err := master.Records.First(t, records.All, math.MaxInt)
		found := make([]Master, len(stored))
		for i, r := range stored {
			found[i] = r.Master
		}
		return found, err
	}))
}

// ExportMaster returns a master, sealed to a backend that was granted it, and signed with its nonce.
func (d Derivation) ExportMaster(ctx context.Context, name, nonce string) (batch.Sealed, error) {
	if !noncePattern.MatchString(nonce) {
		return batch.Sealed{}, refuse(ErrInvalid, "a nonce has up to 64 letters and digits")
	}
	return updated(ctx, d.vault, d.by, permissions.Export, func(t *txn) (s batch.Sealed, err error) {
		backend, err := t.callers().Get(t.Actor)
		if err != nil || !slices.Contains(backend.MasterNames(), name) {
			return s, cmp.Or(err, refuse(ErrForbidden, "backend %s is not granted that master: have an admin run `provisioner access set --master`", t.Actor))
		}
		m, err := t.masters().Get(name)
		if err := cmp.Or(err, t.allows(timeline.Export)); err != nil {
			return s, err
		}
		key, keyErr := t.masters().Key(m)
		recipient, recipientErr := identity.ParseRecipient(backend.Recipient)
		signer, err := t.signers().Present()
		if err := cmp.Or(keyErr, recipientErr, err); err != nil {
			return s, err
		}
		t.Audit("master.export", "%s, with id %s", name, m.ID)
		return masterfile.Seal(name, nonce, key, recipient, signer)
	})
}

// MoveTags lets another station name some tags, and no longer the one that did. Their rows there are
// revoked. The new station gets the same derived keys, so this may need approval.
func (d Derivation) MoveTags(ctx context.Context, tagIDs []string, station string) error {
	if len(tagIDs) == 0 || len(tagIDs) > naming.MaxTags {
		return refuse(ErrInvalid, "a move has 1 to %d tags: move more in several", naming.MaxTags)
	}
	return d.vault.propose(ctx, d.by, permissions.Administer, func(t *txn) (proposal, error) {
		return &tagMove{tagIDs, station}, t.RefuseSecrets("a tag's id", "check which column has the ids", tagIDs...)
	})
}

// tagMove is the proposal of [Derivation.MoveTags].
type tagMove struct {
	Tags []string `json:"tags"`
	To   string   `json:"to"`
}

func (*tagMove) kind() string { return "move" }

func (p *tagMove) describe(t *txn) (string, error) {
	if to, err := t.callers().Get(p.To); err != nil || to.Role != Station {
		return "", cmp.Or(err, refuse(ErrInvalid, "%s is no station: `provisioner access list` shows them", p.To))
	}
	m, err := t.naming().PlanMove(p.Tags, p.To)
	const shown = 20
	list := strings.Join(p.Tags[:min(len(p.Tags), shown)], ", ")
	if len(p.Tags) > shown {
		list += fmt.Sprintf(" and %d more", len(p.Tags)-shown)
	}
	return fmt.Sprintf("let station %s have the keys of %s, of which %d are live: %s", p.To, safetext.Plural(m.Tags, "tag"), m.Live, list), err
}

func (p *tagMove) apply(t *txn) error {
	m, err := t.naming().PlanMove(p.Tags, p.To)
	if err != nil {
		return err
	}
	return t.naming().Apply(m)
}
