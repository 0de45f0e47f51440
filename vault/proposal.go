package vault

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/quorum"
)

// proposal is a change that could give someone keys, or weaken the rule of
// approvals. It is stored as JSON while it waits, so it holds no secret.
//
// To add a kind, implement these methods on a struct, list it in proposalKinds,
// and make the change through [Vault.propose].
type proposal interface {
	// kind names the type in storage, and is its action in the audit log.
	kind() string
	// describe refuses a change that can't be made now, and otherwise says exactly
	// what it would do. It writes nothing. An approval is refused if the text is no
	// longer the one that was asked for, so include the state that the meaning
	// depends on.
	describe(*txn) (string, error)
	// apply makes the change and audits it, with the asker as the actor. describe
	// has just succeeded in the same transaction.
	apply(*txn) error
}

// finisher is a proposal with work left after its commit, outside the database.
// [Vault.Approve] does that work, also when it is repeated.
type finisher interface {
	finish(ctx context.Context, v *Vault, by Caller) error
}

// proposalKinds returns an empty proposal of each kind.
func proposalKinds() []proposal {
	return []proposal{
		new(newCaller), new(newGrant), new(newToken), new(signerReplacement), new(newRule),
		new(unlock), new(newDelivery), new(confirmation), new(newArchive), new(tagMove),
	}
}

// propose is [Vault.update] for a change that may need approval. It carries out the
// proposal that plan returns or, while approvals are required, commits it as a
// request and returns a [*Waiting]. If plan returns none, plan has done the work.
func (v *Vault) propose(ctx context.Context, by Caller, action permissions.Action, plan func(*txn) (proposal, error)) error {
	waiting, err := updated(ctx, v, by, action, func(t *txn) (*Waiting, error) {
		p, err := plan(t)
		switch {
		case err != nil || p == nil:
			return nil, err
		case !t.approvals().Needed():
			return nil, t.carryOut(p)
		}
		return t.approvals().Ask(by, t.bind(p), 0)
	})
	if waiting != nil {
		return waiting
	}
	return err
}

// carryOut makes a change without waiting for anyone.
func (t *txn) carryOut(p proposal) error {
	if _, err := p.describe(t); err != nil {
		return err
	}
	return p.apply(t)
}

// proposalOf decodes a request's change. A field that this release doesn't know was
// written by a later one, and must not be dropped from what is done.
func proposalOf(r quorum.Request) (proposal, error) {
	kinds := proposalKinds()
	i := slices.IndexFunc(kinds, func(p proposal) bool { return p.kind() == r.Kind })
	dec := json.NewDecoder(bytes.NewReader(r.Proposal))
	dec.DisallowUnknownFields()
	if i < 0 || dec.Decode(kinds[i]) != nil {
		return nil, refuse(ErrConflict, "request %s was made by a later release: upgrade provisioner", r.ID)
	}
	return kinds[i], nil
}

// bind ties a proposal to this transaction.
func (t *txn) bind(p proposal) quorum.Change {
	return quorum.Change{
		Kind: p.kind(), Text: records.Encode(p),
		Describe: func() (string, error) { return p.describe(t) }, Apply: func() error { return p.apply(t) },
	}
}
