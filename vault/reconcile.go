package vault

import (
	"context"
	"time"

	"provisioner/internal/advice"
	"provisioner/internal/permissions"
)

// gap is a period whose changes the vault may have lost. The vault can't know
// what was revoked or imported in it. So it withholds exports and suppliers' keys
// until an admin confirms that those changes have been made again.
type gap struct {
	Cause string    `json:"cause"`
	From  time.Time `json:"from"`  // the last change that is known
	Until time.Time `json:"until"` // when the vault learnt of the loss
	// Entry is set for a gap that began without a new epoch. Only tokens from that
	// audit entry on are beyond doubt.
	Entry int `json:"entry,omitempty"`
}

// openGap records a gap that ends now, unless one is open already.
func (t *txn) openGap(cause string) error {
	if t.head.Gap != nil {
		return nil
	}
	last, err := t.lastChange()
	t.head.Gap = &gap{Cause: cause, From: last, Until: t.now}
	return err
}

// lastChange returns the time of the last audit entry that a caller caused.
func (t *txn) lastChange() (time.Time, error) {
	for n := t.head.Entries; ; n-- {
		if e, err := entries.need(t, ordinal(n)); err != nil || e.Actor != selfName {
			return e.Time, err
		}
	}
}

// withheld returns an [ErrHeld] during a hold, an [ErrWithheld] while a gap is
// open, and otherwise nil. The argument what names what is refused, in the
// plural, such as "exports".
func (t *txn) withheld(what string) error {
	if t.head.Hold != "" || t.head.Gap == nil {
		return t.held()
	}
	return advice.With(refuse(ErrWithheld, "%s are withheld, because the vault may have lost revocations and imports after %s",
		what, t.head.Gap.From.Format(time.RFC3339)), advice.Reconcile)
}

// inDoubt reports whether a caller's token may have been revoked during the gap.
// That is so for every working token that was not made after the recovery.
func (t *txn) inDoubt(r callerRecord) bool {
	madeSinceRecovery := t.head.Hold == "" && r.TokenEpoch == t.head.position().epoch()
	return t.head.Gap != nil && r.TokenHash != "" && !r.Revoked && (!madeSinceRecovery || r.TokenEntry < t.head.Gap.Entry)
}

// Reconciliation says what a vault withholds after it went back in time.
type Reconciliation struct {
	Withheld   []string  `json:"withheld" doc:"What is withheld. Empty if nothing is."`
	Cause      string    `json:"cause,omitempty"`
	Since      time.Time `json:"since,omitzero" doc:"When the withholding began."`
	LastChange time.Time `json:"last_change,omitzero" doc:"The last change that the vault knows of before that. Later ones may be lost."`
	Review     []Caller  `json:"review" doc:"The callers whose tokens work, but may have been revoked or replaced."`
	Held       bool      `json:"held" doc:"Whether a recovery must come first."`
	Failover   bool      `json:"failover,omitempty" doc:"The cause is a failover, and no replica has found a commit missing so far."`
	// Steps is empty if nothing is withheld.
	Steps []advice.Step `json:"steps,omitempty" doc:"What to do. All but recover, which comes first, and confirm, which comes last, may be done in any order."`
}

// Reconcile says what is withheld, and why, after a restore, a recovery or a
// failover, or during a hold. With confirm it also ends the withholding, and the result
// describes what was released. By confirming, the admin vouches that lost
// revocations were made again, and that suppliers' keys which may have been
// issued were imported as in use.
//
// An admin whose own token is in [Reconciliation.Review] can't confirm. Confirming
// may return a [*Waiting].
func (v *Vault) Reconcile(ctx context.Context, by Caller, confirm bool) (Reconciliation, error) {
	if !confirm {
		return settled(ctx, v, authorised(by, permissions.Administer, (*txn).reconciliation))
	}
	return v.proposeConfirmation(ctx, by)
}

func (t *txn) confirmReconciled() (Reconciliation, error) {
	if err := t.held(); err != nil {
		return Reconciliation{}, err
	}
	r, err := t.reconciliation()
	if t.head.Gap != nil || t.head.Frozen != nil {
		t.head.Gap, t.head.Frozen = nil, nil
		t.audit("reconcile", "changes after %s were made up for; %d callers keep their tokens", r.LastChange.Format(time.RFC3339), len(r.Review))
	}
	return r, err
}

func (t *txn) reconciliation() (Reconciliation, error) {
	r := Reconciliation{Withheld: []string{}, Review: []Caller{}, Held: t.head.Hold != ""}
	if frozen := t.head.Frozen; t.head.Gap == nil && frozen != nil {
		r.Cause, r.Since, r.LastChange, r.Failover = frozen.Cause, frozen.Until, frozen.From, true
		r.Withheld = []string{withheldImports, withheldPools}
		r.Steps = []advice.Step{advice.StartReplicas, advice.Confirm}
	}
	if t.head.Gap == nil {
		return r, nil
	}
	r.Cause, r.Since, r.LastChange = t.head.Gap.Cause, t.head.Gap.Until, t.head.Gap.From
	r.Withheld = []string{withheldExports, withheldImports, withheldPools, "grants of access and corrections by an admin whose token is to be reviewed"}
	if r.Held {
		r.Steps = []advice.Step{advice.Recover}
	}
	r.Steps = append(r.Steps, advice.RepeatAccess, advice.RepeatRevocations, advice.RepeatBlocklists, advice.RepeatImports, advice.HandBack, advice.Confirm)
	if t.head.Profiles > 0 {
		r.Withheld = append(r.Withheld, withheldShared)
	}
	err := callers.each(t, everything, func(_ string, c callerRecord) error {
		if t.inDoubt(c) {
			r.Review = append(r.Review, c.Caller)
		}
		return nil
	})
	return r, err
}

const (
	// What txn.withheld refuses, as its errors and [Reconciliation] name it.
	withheldExports = "exports"
	withheldImports = "imports of keys for issue"
	withheldPools   = "batches from suppliers' pools"
	withheldShared  = "profiles with a shared key"
)
