package vault

import (
	"context"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// Reconciliation says what a vault withholds after it went back in time.
type Reconciliation struct {
	Withheld   []string  `json:"withheld" doc:"What is withheld. Empty if nothing is."`
	Cause      string    `json:"cause,omitempty"`
	Since      time.Time `json:"since,omitzero" doc:"When the withholding began."`
	LastChange time.Time `json:"last_change,omitzero" doc:"The last change that is surely not lost. Later ones may be."`
	Review     []Caller  `json:"review" doc:"The callers whose tokens work, but may have been revoked or replaced."`
	Held       bool      `json:"held" doc:"Whether a recovery must come first."`
	Failover   bool      `json:"failover,omitempty" doc:"The cause is a failover, and no replica has found a commit missing so far."`
	Intact     bool      `json:"intact,omitempty" doc:"The vault can show that it lost nothing, so no change needs repeating."`
	// Steps is empty if nothing is withheld.
	Steps []advice.Step `json:"steps,omitempty" doc:"What to do. All but recover, which comes first, and confirm, which comes last, may be done in any order."`
	// Next is set only by the API, for a request that limits Review.
	Next string `json:"next,omitempty" doc:"The cursor of the next page of callers to review, if there is one."`
}

// Reconcile says what is withheld, and why, after a restore, a recovery or a
// failover, or during a hold. With confirm it also ends the withholding, and the result
// describes what was released. By confirming, the admin vouches that the steps were
// taken: lost changes were made again, and suppliers' keys which may have been issued
// were handed back, or imported as in use.
//
// An admin whose own token is in [Reconciliation.Review] can't confirm. Confirming
// may return a [*Waiting].
func (v *Vault) Reconcile(ctx context.Context, by Caller, confirm bool) (r Reconciliation, err error) {
	v.lookForLeftArchives(ctx)
	if !confirm {
		return settled(ctx, v, authorised(by, permissions.Administer, (*txn).reconciliation))
	}
	err = v.propose(ctx, by, permissions.Grant, func(t *txn) (_ proposal, err error) {
		if t.approvals().Needed() && t.head.Timeline.MayHaveForgotten() {
			return new(confirmation), nil
		}
		r, err = t.confirmReconciled()
		return nil, err
	})
	if err != nil {
		return Reconciliation{}, err
	}
	return r, nil
}

func (t *txn) reconciliation() (Reconciliation, error) {
	doubt := t.head.Timeline
	r := Reconciliation{
		Withheld: []string{}, Review: []Caller{}, Cause: doubt.Cause, Since: doubt.Since, LastChange: doubt.From, Steps: doubt.Steps(),
		Held: doubt.State == timeline.Held, Failover: doubt.State == timeline.Suspect && doubt.Kind == timeline.FailedOver, Intact: doubt.Intact,
	}
	for _, op := range doubt.Withheld() {
		if op != timeline.UseShared || t.head.Profiles > 0 {
			r.Withheld = append(r.Withheld, string(op))
		}
	}
	err := access.Records.Each(t, records.All, func(_ string, c access.Record) error {
		if t.callers().InDoubt(c) {
			r.Review = append(r.Review, c.Caller)
		}
		return nil
	})
	return r, err
}

func (t *txn) confirmReconciled() (Reconciliation, error) {
	r, err := t.reconciliation()
	if err != nil || t.head.Timeline.State == timeline.Sound {
		return r, err
	}
	// The vault may have lost the denial of a request.
	if t.head.Timeline.MayHaveForgotten() {
		if err := t.approvals().DropAll(); err != nil {
			return r, err
		}
	}
	t.head.Stamp = scope.RandomText(5)
	t.Audit("reconcile", "changes after %s were made up for; %d callers keep their tokens", r.LastChange.Format(time.RFC3339), len(r.Review))
	return r, t.head.Timeline.Confirm()
}

// confirmation is the proposal to confirm a reconciliation. That gives keys again to
// callers whose revocation was lost.
type confirmation struct{}

func (*confirmation) kind() string { return "reconcile" }

func (*confirmation) describe(t *txn) (string, error) {
	if !t.head.Timeline.MayHaveForgotten() {
		return "", refuse(ErrConflict, "nothing is withheld any more: deny the request")
	}
	return "release what is withheld, and trust again the tokens that `provisioner reconcile` lists; " +
		"this vouches that the changes lost after " + t.head.Timeline.From.Format(time.RFC3339) + " were made up for", nil
}

func (*confirmation) apply(t *txn) error {
	_, err := t.confirmReconciled()
	return err
}

// allows asks the timeline whether an operation may run.
func (t *txn) allows(op timeline.Operation) error { return t.head.Timeline.Allows(op) }

// Recover lifts any hold, and retires the available keys that may have been issued
// in lost commits. Run it whenever the database may have gone back in time, whether
// or not the vault noticed. It returns the number of keys retired. Suppliers' keys are
// only frozen if the hold had no sign of a lost commit, as after a move to another
// database server. See [Vault.Reconcile] for what follows.
//
// If the vault's archive has later commits than its database, Recover replays them
// instead. Nothing is then lost, retired or withheld.
func (v *Vault) Recover(ctx context.Context, by Caller) (int, error) {
	if behind, err := v.replayArchive(ctx, by); behind || err != nil {
		return 0, err
	}
	return updated(ctx, v, by, permissions.Administer, func(t *txn) (int, error) {
		// A snapshot that nothing noticed was put back while no server ran.
		var lostAt time.Time
		if t.head.Timeline.State == timeline.Sound {
			lostAt = t.head.Refills.Restarted
		}
		n, err := t.recovery().StartAfresh(timeline.Evidence{Kind: timeline.Ordered, Cause: "an admin ran `provisioner recover`"}, lostAt)
		t.Audit("recover", "%d available keys retired; batches, receipts and revocations after %s may be missing", n, t.head.Timeline.From.Format(time.RFC3339))
		return n, err
	})
}
