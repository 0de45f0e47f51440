package quorum

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/refusal"
)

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

// Approvals is the rule of approvals, and the requests that wait under it.
type Approvals struct {
	Required  int        `json:"required" doc:"How many admins must agree. 1 means that no approval is needed."`
	Admins    []string   `json:"admins" doc:"The admins whose word counts."`
	Waiting   []Approval `json:"waiting" doc:"Oldest first."`
	Allowed   []Approval `json:"allowed,omitempty" doc:"The approved imports that may still be run, and so can be denied."`
	Unlocking bool       `json:"unlocking" doc:"One of the requests would end the rule without approval."`
}

// Waiting is the error for a change that was not made, but waits for approval.
// See Vault.RequireApprovals.
type Waiting struct{ Request Approval }

func (w *Waiting) Error() string {
	r := w.Request
	return fmt.Sprintf("nothing is changed yet: request %s waits for the approval of %d more of the admins until %s: `provisioner approvals approve %s`",
		r.ID, r.Missing, r.Expires.Format(time.RFC3339), r.ID)
}

func (d Desk) waitingFor(r Request) (*Waiting, error) {
	shown, err := d.Show(r)
	return &Waiting{shown}, err
}

// Show describes a request, with the admins whose word for it counts now.
func (d Desk) Show(r Request) (Approval, error) {
	agreed, err := d.agreed(r)
	shown := Approval{
		ID: r.ID, Kind: r.Kind, Description: r.Description, State: r.State,
		AskedBy: r.Asker.Name, Asked: r.Asked, Expires: r.Expires, Agreed: agreed,
	}
	if r.State == waiting {
		shown.Missing = d.head.Quorum - len(agreed)
	}
	return shown, err
}

func (d Desk) showWithObstacle(r Request) (Approval, error) {
	shown, err := d.Show(r)
	if err != nil {
		return shown, err
	}
	err = d.obstacle(r)
	if _, refused := errors.AsType[*refusal.Error](err); refused {
		shown.Obstacle, err = err.Error(), nil
	}
	return shown, err
}

// List returns the rule and the requests that can still be decided. Use it in a view,
// since it removes those that have expired.
func (d Desk) List() (Approvals, error) {
	admins, err := d.CountingAdmins()
	if err != nil {
		return Approvals{}, err
	}
	open, err := d.pruneRequests()
	if err != nil {
		return Approvals{}, err
	}
	slices.SortStableFunc(open, func(a, b Request) int { return a.Asked.Compare(b.Asked) })
	all := Approvals{Required: max(d.head.Quorum, 1), Admins: admins, Waiting: []Approval{}}
	for _, r := range open {
		shown, err := d.showWithObstacle(r)
		if err != nil {
			return Approvals{}, err
		}
		all.Waiting = append(all.Waiting, shown)
		all.Unlocking = all.Unlocking || r.Kind == UnlockKind
	}
	err = Records.Each(d, records.All, func(_ string, r Request) error {
		if r.State != Approved || !r.canBeDenied() {
			return nil
		} else if allows, err := d.stillAllows(r); !allows {
			return err
		}
		shown, err := d.Show(r)
		all.Allowed = append(all.Allowed, shown)
		return err
	})
	return all, err
}
