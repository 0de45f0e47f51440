package quorum

import (
	"bytes"
	"cmp"
	"encoding/json"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// The states of a request.
const (
	waiting  = "waiting"
	Approved = "approved"
	denied   = "denied"
)

const (
	// RequestLife is how long a request waits, and how long an approved one is kept.
	RequestLife = 24 * time.Hour
	maxRequests = 200 // waiting, for each asker
)

// Request is a request as it is stored. One that is decided stays until it
// expires, so that a repeated decision gets the same answer.
type Request struct {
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
func (r Request) canBeDenied() bool {
	return r.State == waiting || r.State == Approved && r.Kind == ImportKind
}

func (r Request) expired(now time.Time) bool { return !now.Before(r.Expires) }

// proposes reports whether a request is for exactly this change.
func (r Request) proposes(c Change) bool {
	return r.Kind == c.Kind && bytes.Equal(r.Proposal, c.Text)
}

// Ask stores a request, or returns the same one if that is waiting already. It
// expires a day after the delay.
func (d Desk) Ask(by access.Caller, c Change, delay time.Duration) (*Waiting, error) {
	asker, err := signOff(by)
	if err := cmp.Or(err, d.timeline.Allows(timeline.Ask)); err != nil {
		return nil, err
	}
	description, err := c.Describe()
	if err != nil {
		return nil, err
	}
	if err := d.RefuseSecrets("the request", "leave it out", description); err != nil {
		return nil, err
	}
	open, err := d.pruneRequests()
	if err != nil {
		return nil, err
	}
	own := 0
	for _, r := range open {
		if r.proposes(c) && d.obstacle(r) == nil {
			return d.waitingFor(r)
		} else if r.Asker.Name == asker.Name {
			own++
		}
	}
	if own >= maxRequests {
		return nil, refusal.New(refusal.ErrConflict, "%s has %d requests waiting: have some approved, or deny them", asker.Name, own)
	}
	r := Request{
		ID: "r" + scope.RandomText(5), Kind: c.Kind, Proposal: c.Text, Description: description,
		State: waiting, Asker: asker, Asked: d.Now, Expires: d.Now.Add(delay + RequestLife), Entry: d.Log.Entries,
	}
	Records.Put(d, r.ID, r)
	d.Audit("approval.ask", "request %s: %s", r.ID, description)
	return d.waitingFor(r)
}

// Get returns a request. One that has expired is found until it is pruned.
func (d Desk) Get(id string) (Request, error) {
	r, found, err := Records.Get(d, id)
	if err == nil && !found {
		err = refusal.New(refusal.ErrNotFound, "there is no such request, or it has expired: `provisioner approvals list` shows those that wait")
	}
	return r, err
}

// pruneRequests removes the requests that have expired, which the audit log still
// has, and returns those that wait.
func (d Desk) pruneRequests() (open []Request, err error) {
	err = Records.Each(d, records.All, func(id string, r Request) error {
		if r.expired(d.Now) {
			Records.Remove(d, id)
		} else if r.State == waiting {
			open = append(open, r)
		}
		return nil
	})
	return open, err
}

// DropAll removes the requests that could still lead to a change.
func (d Desk) DropAll() error {
	return Records.Each(d, records.All, func(id string, r Request) error {
		if r.expired(d.Now) || r.canBeDenied() {
			Records.Remove(d, id)
		}
		return nil
	})
}
