package vault

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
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
		new(unlock), new(newDelivery), new(confirmation), new(newArchive),
	}
}

// Waiting is the error for a change that was not made, but waits for approval.
// See [Vault.RequireApprovals].
type Waiting struct{ Request Approval }

func (w *Waiting) Error() string {
	r := w.Request
	return fmt.Sprintf("nothing is changed yet: request %s waits for the approval of %d more of the admins until %s: `provisioner approvals approve %s`",
		r.ID, r.Missing, r.Expires.Format(time.RFC3339), r.ID)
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
		case !t.needsApprovals():
			return nil, t.carryOut(p)
		}
		return t.ask(by, p, 0)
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

const (
	requestLife = 24 * time.Hour
	maxRequests = 200 // waiting, for each asker
)

// ask stores a request, or returns the same one if that is waiting already. It
// expires a day after the delay.
func (t *txn) ask(by Caller, p proposal, delay time.Duration) (*Waiting, error) {
	asker, err := signOff(by)
	if err := cmp.Or(err, t.allows(timeline.Ask)); err != nil {
		return nil, err
	}
	description, err := p.describe(t)
	if err != nil {
		return nil, err
	}
	if err := t.RefuseSecrets("the request", "leave it out", description); err != nil {
		return nil, err
	}
	open, err := t.pruneRequests()
	if err != nil {
		return nil, err
	}
	own := 0
	for _, r := range open {
		if r.proposes(p) && t.obstacle(r) == nil {
			return t.waitingFor(r)
		} else if r.Asker.Name == asker.Name {
			own++
		}
	}
	if own >= maxRequests {
		return nil, refuse(ErrConflict, "%s has %d requests waiting: have some approved, or deny them", asker.Name, own)
	}
	r := requestRecord{
		ID: "r" + scope.RandomText(5), Kind: p.kind(), Proposal: encodeProposal(p), Description: description,
		State: requestWaiting, Asker: asker, Asked: t.Now, Expires: t.Now.Add(delay + requestLife), Entry: t.head.Entries,
	}
	approvals.Put(t, r.ID, r)
	t.Audit("approval.ask", "request %s: %s", r.ID, description)
	return t.waitingFor(r)
}

func (t *txn) waitingFor(r requestRecord) (*Waiting, error) {
	shown, err := t.showRequest(r)
	return &Waiting{shown}, err
}

// pruneRequests removes the requests that have expired, which the audit log still
// has, and returns those that wait.
func (t *txn) pruneRequests() (open []requestRecord, err error) {
	err = approvals.Each(t, records.All, func(id string, r requestRecord) error {
		if r.expired(t.Now) {
			approvals.Remove(t, id)
		} else if r.State == requestWaiting {
			open = append(open, r)
		}
		return nil
	})
	return open, err
}

// dropRequests removes the requests that could still lead to a change.
func (t *txn) dropRequests() error {
	return approvals.Each(t, records.All, func(id string, r requestRecord) error {
		if r.expired(t.Now) || r.canBeDenied() {
			approvals.Remove(t, id)
		}
		return nil
	})
}

func encodeProposal(p proposal) json.RawMessage { return records.Encode(p) }

// proposes reports whether a request is for exactly this change.
func (r requestRecord) proposes(p proposal) bool {
	return r.Kind == p.kind() && bytes.Equal(r.Proposal, encodeProposal(p))
}

// proposal decodes a request's change. A field that this release doesn't know was
// written by a later one, and must not be dropped from what is done.
func (r requestRecord) proposal() (proposal, error) {
	kinds := proposalKinds()
	i := slices.IndexFunc(kinds, func(p proposal) bool { return p.kind() == r.Kind })
	dec := json.NewDecoder(bytes.NewReader(r.Proposal))
	dec.DisallowUnknownFields()
	if i < 0 || dec.Decode(kinds[i]) != nil {
		return nil, refuse(ErrConflict, "request %s was made by a later release: upgrade provisioner", r.ID)
	}
	return kinds[i], nil
}
