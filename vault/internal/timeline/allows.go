package timeline

import (
	"time"

	"provisioner/internal/advice"
	"provisioner/vault/internal/refusal"
)

// Operation is something that an old database could make harmful. It is named in the
// plural, as refusals and the manual's table name it. What is not listed here, such
// as fetching a batch again, reporting and revoking, is allowed in every state.
type Operation string

// The operations.
const (
	Export         Operation = "exports"
	ImportForIssue Operation = "imports of keys for issue"
	IssueSupplied  Operation = "batches from suppliers' pools"
	UseOldToken    Operation = "grants of access and corrections by an admin whose token is to be reviewed"
	IssueNamed     Operation = "batches for named tags"
	UseShared      Operation = "profiles with a shared key"
	IssueGenerated Operation = "batches of generated keys"
	AddKeys        Operation = "generating keys, and imports of keys that are in use"
	Ask            Operation = "requests for approval"
	MoveOn         Operation = "a new signer, and a migration"
	Confirm        Operation = "confirming a reconciliation"
)

// rule says in which states an operation may run, besides Sound. None runs in Held.
type rule struct {
	operation                    Operation
	intact, suspect, reconciling bool
}

var rules = []rule{
	// A removed backend would get keys, and a revoked key would go out as live.
	{Export, true, false, false},
	// A supplier's key may have been issued in a lost commit.
	{ImportForIssue, false, false, false},
	{IssueSupplied, false, false, false},
	// The token may have been revoked in a lost commit.
	{UseOldToken, true, false, false},
	// A tag may have gone to another station, or been revoked, in a lost commit.
	{IssueNamed, true, false, false},
	// A fresh key does no harm in a removed station, but a shared one is in the whole
	// fleet. A mere suspicion doesn't stop a line.
	{UseShared, true, true, false},
	// Every doubt has retired the earlier generated keys.
	{IssueGenerated, true, true, true},
	// A hold may end with a newer database being put back, which would undo these.
	{AddKeys, true, true, true},
	{Ask, true, true, true},
	{MoveOn, true, true, true},
	{Confirm, true, true, true},
}

func (t Timeline) permits(r rule) bool {
	switch t.State {
	case Sound:
		return true
	case Suspect:
		return t.Intact && r.intact || r.suspect
	case Reconciling:
		return r.reconciling
	}
	return false
}

// Allows returns nil if an operation may run, and otherwise the refusal, with the way on.
func (t Timeline) Allows(op Operation) error {
	for _, r := range rules {
		if r.operation == op && t.permits(r) {
			return nil
		}
	}
	if t.State == Held {
		return t.Hold()
	}
	return t.withheld(string(op))
}

// Hold returns the refusal of a vault that is held, and otherwise nil.
func (t Timeline) Hold() error {
	if t.State != Held {
		return nil
	}
	return advice.With(refusal.New(refusal.ErrHeld, "the vault issues nothing, because %s. Its available keys may have been issued already. "+
		"Unless a newer database can be put back", t.Cause), advice.Recover)
}

// Warning sums up what a vault withholds while it is not held, or returns nil.
func (t Timeline) Warning() error {
	switch {
	case t.State == Sound || t.State == Held:
		return nil
	case t.Intact:
		return t.withheld("suppliers' keys")
	}
	return t.withheld("exports and suppliers' keys")
}

func (t Timeline) withheld(what string) error {
	why := t.Cause
	if !t.Intact {
		why += ", so the vault may have lost revocations and imports after " + t.From.Format(time.RFC3339)
	}
	return advice.With(refusal.New(refusal.ErrWithheld, "%s are withheld, because %s", what, why), advice.Reconcile)
}

// Withheld lists the operations that wait for [Timeline.Confirm].
func (t Timeline) Withheld() (operations []Operation) {
	if t.State == Held {
		t.State = Reconciling
	}
	for _, r := range rules {
		if !t.permits(r) {
			operations = append(operations, r.operation)
		}
	}
	return operations
}

// Steps lists what leads back to Sound. It names every kind of change that a lost
// commit can have held.
func (t Timeline) Steps() (steps []advice.Step) {
	switch {
	case t.State == Sound:
		return nil
	case t.State == Held:
		steps = append(steps, advice.Recover)
	case t.Kind == FailedOver:
		steps = append(steps, advice.StartReplicas)
	case t.Kind == ArchiveLeft:
		steps = append(steps, advice.DiscardArchive)
	}
	if !t.Intact {
		steps = append(steps, advice.HandBack, advice.RepeatAccess, advice.RepeatRevocations, advice.RepeatBlocklists,
			advice.RepeatCorrections, advice.RepeatMoves, advice.RepeatImports, advice.RepeatProfiles, advice.RepeatRule, advice.RepeatSigner,
			advice.RepeatRekey, advice.RepeatArchive)
		if !t.Lost && t.Retired.Time.Before(t.Since) {
			steps = append(steps, advice.GiveUpPools)
		}
	}
	return append(steps, advice.Confirm)
}
