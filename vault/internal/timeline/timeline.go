// Package timeline answers one question: may this database be older than what the
// vault has acknowledged? It does no I/O. The vault reports what it finds to
// [Timeline.Observe], carries out the [Effect], and asks [Timeline.Allows] before
// anything that an old database would make harmful.
//
//	Sound ─→ Suspect ─→ Held ─→ Reconciling ─→ Sound
//	      evidence  evidence  Recover       Confirm
//
// Evidence can skip Suspect, and can put a vault that is reconciling on hold again.
// An admin can confirm a suspect vault, or recover from any state.
//
// The rules lean on what is cheap, and not on noticing every loss. Generated keys
// cost nothing, so any doubt retires them. Suppliers' keys can't be made again, so
// they are frozen, and retired only once commits are known to be lost. Exports wait
// unless nothing was lost, because a lost revocation is a leak.
package timeline

import "time"

// State is how far the vault trusts its database.
type State string

// The states.
const (
	Sound State = ""
	// Suspect means that commits can have been lost, and nothing shows that they were.
	Suspect State = "suspect"
	// Held means that nothing is issued, since a newer database may exist and should
	// be put back first.
	Held State = "held"
	// Reconciling means that an admin has settled for this database, and is making
	// its lost changes again.
	Reconciling State = "reconciling"
)

// Timeline is the state with what led to it. It is stored in the vault's head, and
// its zero value is that of a new vault.
type Timeline struct {
	State State `json:"state,omitempty"`
	Doubt `json:"doubt,omitzero"`
	// Doubted is the time of the last doubt that was not [Doubt.Intact], and Retired
	// is the last recovery that retired every key. Both outlast the doubt.
	Doubted time.Time `json:"doubted,omitzero"`
	Retired Moment    `json:"retired,omitzero"`
	// Spared is when a recovery last ended a hold for which nothing was known to be lost.
	Spared time.Time `json:"spared,omitzero"`
}

// Doubt describes a state other than Sound.
type Doubt struct {
	// Kind and Cause are those of the evidence that led to the state.
	Kind  Kind   `json:"kind"`
	Cause string `json:"cause"`
	// From is the earliest time from which changes may be lost, and Since is when the
	// vault began to doubt.
	From  time.Time `json:"from"`
	Since time.Time `json:"since"`
	// Entry is the first audit entry after the latest evidence. What was granted or
	// asked before it may have been taken back in a lost commit.
	Entry int `json:"entry"`
	// Intact means that the vault can show that this database lost nothing. Lost
	// means that it did lose commits, and no recovery has followed yet.
	Intact bool `json:"intact,omitempty"`
	Lost   bool `json:"lost,omitempty"`
}

// Moment is a point in the vault's history.
type Moment struct {
	Time time.Time `json:"time"`
	// Epoch counts the recoveries up to then, and Entries the audit log's entries.
	Epoch   uint32 `json:"epoch"`
	Entries int    `json:"entries"`
}

// Effect is what the vault must do in the commit that stores a changed timeline.
type Effect struct {
	// Raised is false for evidence that was no news. Even that can move [Doubt.From].
	Raised                          bool
	RetireGenerated, RetireSupplied bool
}

// Observe takes evidence in. It never lowers the state, and never moves the start
// of the doubt later.
func (t *Timeline) Observe(e Evidence, now Moment) Effect {
	switch {
	case !t.IsNews(e):
		t.widen(e.From)
		return Effect{}
	case e.Kind == ArchiveLeft && e.Intact && !e.Supplied:
		return Effect{Raised: true, RetireGenerated: true} // nothing else is at risk
	case e.Kind == FailedOver || e.Kind == ArchiveLeft:
		t.suspect(e, now)
		return Effect{Raised: true, RetireGenerated: true}
	}
	if t.State != Held {
		t.enter(Held, e, now)
	} else if e.Kind == CommitsLost && !t.Lost {
		t.Kind, t.Cause = e.Kind, e.Cause
	}
	t.Lost = t.Lost || e.Kind == CommitsLost
	t.distrust(e, now)
	return Effect{Raised: true}
}

// IsNews is false for evidence of a commit that was lost before a recovery which
// retired every key, and for one more lost batch during a hold for loss.
func (t Timeline) IsNews(e Evidence) bool {
	switch {
	case e.Kind != CommitsLost || e.Commit == nil:
		return true
	case e.Commit.ByTime:
		return e.Commit.Time.After(t.Retired.Time) && !t.Lost
	}
	// A database from an earlier epoch may have been put back and used since.
	return e.Commit.Epoch >= t.Retired.Epoch || e.Commit.Time.After(t.Retired.Time)
}

func (t *Timeline) suspect(e Evidence, now Moment) {
	switch {
	case t.State == Sound:
		t.enter(Suspect, e, now)
		t.Intact = e.Intact
	case t.State == Suspect && t.Intact && !e.Intact:
		t.Cause = e.Cause
	}
	if t.State == Suspect && e.Kind == FailedOver {
		t.Kind = FailedOver // so that ending an archive no longer ends the doubt
	}
	if !e.Intact {
		t.distrust(e, now)
	}
}

func (t *Timeline) enter(s State, e Evidence, now Moment) {
	if t.State == Sound {
		t.From, t.Since = e.From, now.Time
	}
	t.State, t.Kind, t.Cause = s, e.Kind, e.Cause
}

// distrust notes that anything before now may have been undone by a lost commit.
func (t *Timeline) distrust(e Evidence, now Moment) {
	t.Intact, t.Entry, t.Doubted = false, now.Entries+1, now.Time
	t.widen(e.From)
}

func (t *Timeline) widen(from time.Time) {
	if t.State != Sound && from.Before(t.From) {
		t.From = from
	}
}

// lateOrders is how long after a hold an order to recover may still be meant for it.
const lateOrders = 24 * time.Hour

// Recover settles for this database, in a new epoch that now names. The order is of
// kind [Restored] or [Ordered].
//
// A hold knows whether commits were lost. Without one, the order itself says that
// they were, unless it only repeats an earlier one: a second admin may have read the
// hold's refusal too, and must not destroy what the first one's recovery spared.
func (t *Timeline) Recover(order Evidence, now Moment) Effect {
	repeats := t.State == Reconciling || now.Time.Sub(t.Spared) < lateOrders
	lost := t.Lost || order.Kind == Restored || t.State != Held && !repeats
	if lost {
		t.Retired, t.Spared = now, time.Time{}
	} else if t.State == Held {
		t.Spared = now.Time
	}
	if t.State == Sound || t.State == Suspect || order.Kind == Restored {
		t.enter(Reconciling, order, now)
	}
	t.State, t.Lost = Reconciling, false
	t.distrust(order, now)
	return Effect{Raised: true, RetireGenerated: true, RetireSupplied: lost}
}

// Confirm ends the doubt on an admin's word.
func (t *Timeline) Confirm() error {
	if err := t.Allows(Confirm); err != nil {
		return err
	}
	t.State, t.Doubt = Sound, Doubt{}
	return nil
}

// ArchivesEnded ends a doubt that rested only on archives which were given up. They
// have come back, had no later commit, and can no longer be restored as whole.
func (t *Timeline) ArchivesEnded() {
	if t.State == Suspect && t.Kind == ArchiveLeft {
		t.State, t.Doubt = Sound, Doubt{}
	}
}

// MayHaveForgotten reports whether the vault must reckon with lost commits now.
func (t Timeline) MayHaveForgotten() bool { return t.State != Sound && !t.Intact }

// MayLackReceipts reports whether a batch is so old that a loss can have taken its
// receipts. Readers may then have keys of it that the vault takes for unreported.
func (t Timeline) MayLackReceipts(created time.Time) bool { return !created.After(t.Doubted) }

// Vouches reports whether the vault would know if a token or a request had been
// taken back. The argument is the length of the audit log when that was made.
func (t Timeline) Vouches(entries int) bool {
	return !t.MayHaveForgotten() || t.State != Held && entries >= t.Entry
}
