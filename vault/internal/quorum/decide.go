package quorum

import (
	"slices"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/refusal"
)

// Approve adds an admin's word to a request, and with the last one carries it out.
func (d Desk) Approve(by access.Caller, r *Request) error {
	if err := d.obstacle(*r); err != nil {
		return err
	}
	approver, err := d.approverOf(*r, by)
	if err != nil || slices.Contains(r.Approvers, approver) {
		return err
	}
	r.Approvers = append(r.Approvers, approver)
	agreed, err := d.agreed(*r)
	if err != nil {
		return err
	}
	d.Audit("approval.approve", "request %s, agreed by %d of %d admins: %s", r.ID, len(agreed), d.head.Quorum, r.Description)
	if len(agreed) >= d.head.Quorum {
		return d.Fulfil(r)
	}
	Records.Put(d, r.ID, *r)
	return nil
}

// Fulfil carries out a request that has no obstacle.
func (d Desk) Fulfil(r *Request) error {
	c, err := d.changeOf(*r)
	if err != nil {
		return err
	}
	d.Actor = r.Asker.Name // the audit log gives the change as the asker's
	if err := c.Apply(); err != nil {
		return err
	}
	r.State, r.Expires = Approved, d.Now.Add(RequestLife)
	Records.Put(d, r.ID, *r)
	return nil
}

// obstacle returns an error if a request can't be carried out as it was asked.
func (d Desk) obstacle(r Request) error {
	lapsed := func(why string) error {
		return refusal.New(refusal.ErrConflict, "request %s has lapsed, because %s: ask again if it is still wanted", r.ID, why)
	}
	stands, _, err := d.weigh(r.Asker)
	switch {
	case err != nil:
		return err
	case r.State == denied:
		return lapsed("it was denied")
	case r.expired(d.Now):
		return lapsed("it expired at " + r.Expires.Format(time.RFC3339))
	case !d.timeline.Vouches(r.Entry):
		return lapsed("the vault went back in time, and may have lost its denial")
	case !stands:
		return lapsed("the token that asked was revoked or replaced")
	}
	c, err := d.changeOf(r)
	if err != nil {
		return err
	}
	now, err := c.Describe()
	if err == nil && now != r.Description {
		return lapsed("what it would do has changed")
	}
	return err
}

// Deny ends a request, unless it has taken effect.
func (d Desk) Deny(id string) (Approval, error) {
	r, err := d.Get(id)
	switch {
	case err != nil:
		return Approval{}, err
	case r.canBeDenied():
		r.State = denied
		Records.Put(d, r.ID, r)
		d.Audit("approval.deny", "request %s: %s", r.ID, r.Description)
	case r.State == Approved:
		return Approval{}, refusal.New(refusal.ErrConflict, "request %s was approved already: undo what it did, as with `provisioner access revoke`", r.ID)
	}
	return d.Show(r)
}

// WasApproved reports whether exactly this change was approved within the last day.
func (d Desk) WasApproved(c Change) (found bool, err error) {
	err = Records.Each(d, records.All, func(_ string, r Request) error {
		if found || r.State != Approved || !r.proposes(c) {
			return nil
		}
		found, err = d.stillAllows(r)
		return err
	})
	return found, err
}

// stillAllows reports whether an approved import may still be run. Its approval is only
// a permission, so it ends as a waiting request does: with the tokens that gave it.
func (d Desk) stillAllows(r Request) (bool, error) {
	stands, _, err := d.weigh(r.Asker)
	if err != nil {
		return false, err
	}
	agreed, err := d.agreed(r)
	return stands && len(agreed) >= d.head.Quorum && !r.expired(d.Now) && d.timeline.Vouches(r.Entry), err
}
