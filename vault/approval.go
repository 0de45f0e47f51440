package vault

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/refusal"
)

// While approvals are required, a proposal (proposal.go) is stored as a request,
// and is carried out in the commit that brings its last approval. quorum.go says
// whose word counts.

// Approval is a request for a change that needs several admins.
type Approval struct {
	ID          string    `json:"id"`
	Kind        string    `json:"kind" doc:"Such as access.add."`
	Description string    `json:"description" doc:"Exactly what will be done."`
	State       string    `json:"state" enum:"waiting,approved,denied"`
	AskedBy     string    `json:"asked_by"`
	Asked       time.Time `json:"asked"`
	Expires     time.Time `json:"expires"`
	Agreed      []string  `json:"agreed" doc:"The admins whose word for it counts, the asker among them."`
	Missing     int       `json:"missing" doc:"How many more must approve."`
	Obstacle    string    `json:"obstacle,omitempty" doc:"Why it can't be approved any more."`
}

// The states of a request.
const (
	requestWaiting  = "waiting"
	requestApproved = "approved"
	requestDenied   = "denied"
)

// requestRecord is a request as it is stored. One that is decided stays until it
// expires, so that a repeated decision gets the same answer.
type requestRecord struct {
	ID          string          `json:"id"`
	Kind        string          `json:"kind"`
	Proposal    json.RawMessage `json:"proposal"`
	Description string          `json:"description"`
	State       string          `json:"state"`
	Asker       signature       `json:"asker"`
	Approvers   []signature     `json:"approvers,omitempty"`
	Asked       time.Time       `json:"asked"`
	Expires     time.Time       `json:"expires"`
	Entry       int             `json:"entry"` // the last audit entry before it
}

// canBeDenied reports whether a request has yet to take effect. Approving an import
// only permits it.
func (r requestRecord) canBeDenied() bool {
	return r.State == requestWaiting || r.State == requestApproved && r.Kind == new(newDelivery).kind()
}

func (r requestRecord) expired(now time.Time) bool { return !now.Before(r.Expires) }

// Approve adds an admin's approval to a request. The last one that is needed
// carries the change out. It is safe to repeat.
func (v *Vault) Approve(ctx context.Context, by Caller, id string) (Approval, error) {
	var r requestRecord
	shown, err := updated(ctx, v, by, permissions.Administer, func(t *txn) (_ Approval, err error) {
		r, err = t.request(id)
		if err == nil && r.State != requestApproved {
			err = t.approve(by, &r)
		}
		if err != nil {
			return Approval{}, err
		}
		return t.showRequest(r)
	})
	if err != nil || r.State != requestApproved {
		return shown, err
	}
	p, err := r.proposal()
	if rest, ok := p.(finisher); ok {
		err = rest.finish(ctx, v, by)
	}
	return shown, err
}

func (t *txn) approve(by Caller, r *requestRecord) error {
	// After a rollback every admin's token is in doubt, and a new one needs
	// approval. So `reconcile --confirm`, which ends the doubt, takes doubted tokens.
	if r.Kind != new(confirmation).kind() {
		if err := t.callers().Authorise(by, permissions.Grant); errors.Is(err, ErrWithheld) {
			return advice.With(access.ErrTokenInDoubt, advice.ConfirmFirst)
		} else if err != nil {
			return err
		}
	}
	if err := t.obstacle(*r); err != nil {
		return err
	}
	approver, err := t.approverOf(*r, by)
	if err != nil || slices.Contains(r.Approvers, approver) {
		return err
	}
	r.Approvers = append(r.Approvers, approver)
	agreed, err := t.agreed(*r)
	if err != nil {
		return err
	}
	t.Audit("approval.approve", "request %s, agreed by %d of %d admins: %s", r.ID, len(agreed), t.head.Quorum, r.Description)
	if len(agreed) >= t.head.Quorum {
		return t.fulfil(r)
	}
	approvals.Put(t, r.ID, *r)
	return nil
}

// fulfil carries out a request that has no obstacle.
func (t *txn) fulfil(r *requestRecord) error {
	p, err := r.proposal()
	if err != nil {
		return err
	}
	t.Actor = r.Asker.Name
	if err := p.apply(t); err != nil {
		return err
	}
	r.State, r.Expires = requestApproved, t.Now.Add(requestLife)
	approvals.Put(t, r.ID, *r)
	return nil
}

// obstacle returns an error if a request can't be carried out as it was asked.
func (t *txn) obstacle(r requestRecord) error {
	lapsed := func(why string) error {
		return refuse(ErrConflict, "request %s has lapsed, because %s: ask again if it is still wanted", r.ID, why)
	}
	stands, _, err := t.weigh(r.Asker)
	switch {
	case err != nil:
		return err
	case r.State == requestDenied:
		return lapsed("it was denied")
	case r.expired(t.Now):
		return lapsed("it expired at " + r.Expires.Format(time.RFC3339))
	case !t.head.Timeline.Vouches(r.Entry):
		return lapsed("the vault went back in time, and may have lost its denial")
	case !stands:
		return lapsed("the token that asked was revoked or replaced")
	}
	p, err := r.proposal()
	if err != nil {
		return err
	}
	now, err := p.describe(t)
	if err == nil && now != r.Description {
		return lapsed("what it would do has changed")
	}
	return err
}

// Deny ends a request, or takes back the approval of an import. Any one admin may, the
// asker and [Local] too. It is safe to repeat.
func (v *Vault) Deny(ctx context.Context, by Caller, id string) (Approval, error) {
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (Approval, error) {
		r, err := t.request(id)
		switch {
		case err != nil:
			return Approval{}, err
		case r.canBeDenied():
			r.State = requestDenied
			approvals.Put(t, r.ID, r)
			t.Audit("approval.deny", "request %s: %s", r.ID, r.Description)
		case r.State == requestApproved:
			return Approval{}, refuse(ErrConflict, "request %s was approved already: undo what it did, as with `provisioner access revoke`", r.ID)
		}
		return t.showRequest(r)
	})
}

func (t *txn) request(id string) (requestRecord, error) {
	r, found, err := approvals.Get(t, id)
	if err == nil && !found {
		err = refuse(ErrNotFound, "there is no such request, or it has expired: `provisioner approvals list` shows those that wait")
	}
	return r, err
}

func (t *txn) showRequest(r requestRecord) (Approval, error) {
	agreed, err := t.agreed(r)
	shown := Approval{
		ID: r.ID, Kind: r.Kind, Description: r.Description, State: r.State,
		AskedBy: r.Asker.Name, Asked: r.Asked, Expires: r.Expires, Agreed: agreed,
	}
	if r.State == requestWaiting {
		shown.Missing = t.head.Quorum - len(agreed)
	}
	return shown, err
}

// Approvals is the rule of approvals, and the requests that wait under it.
type Approvals struct {
	Required  int        `json:"required" doc:"How many admins must agree. 1 means that no approval is needed."`
	Admins    []string   `json:"admins" doc:"The admins whose word counts."`
	Waiting   []Approval `json:"waiting" doc:"Oldest first."`
	Allowed   []Approval `json:"allowed,omitempty" doc:"The approved imports that may still be run, and so can be denied."`
	Unlocking bool       `json:"unlocking" doc:"One of the requests would end the rule without approval."`
}

// Approvals returns the rule and the requests that wait.
func (v *Vault) Approvals(ctx context.Context, by Caller) (Approvals, error) {
	return viewed(ctx, v, authorised(by, permissions.Audit, func(t *txn) (Approvals, error) {
		admins, err := t.countingAdmins()
		if err != nil {
			return Approvals{}, err
		}
		open, err := t.pruneRequests() // a view removes nothing
		if err != nil {
			return Approvals{}, err
		}
		slices.SortStableFunc(open, func(a, b requestRecord) int { return a.Asked.Compare(b.Asked) })
		all := Approvals{Required: max(t.head.Quorum, 1), Admins: admins, Waiting: []Approval{}}
		for _, r := range open {
			shown, err := t.showWithObstacle(r)
			if err != nil {
				return Approvals{}, err
			}
			all.Waiting = append(all.Waiting, shown)
			all.Unlocking = all.Unlocking || r.Kind == new(unlock).kind()
		}
		return all, approvals.Each(t, records.All, func(_ string, r requestRecord) error {
			if r.State != requestApproved || !r.canBeDenied() {
				return nil
			} else if allows, err := t.stillAllows(r); !allows {
				return err
			}
			shown, err := t.showRequest(r)
			all.Allowed = append(all.Allowed, shown)
			return err
		})
	}))
}

func (t *txn) showWithObstacle(r requestRecord) (Approval, error) {
	shown, err := t.showRequest(r)
	if err != nil {
		return shown, err
	}
	err = t.obstacle(r)
	if _, refused := errors.AsType[*refusal.Error](err); refused {
		shown.Obstacle, err = err.Error(), nil
	}
	return shown, err
}
