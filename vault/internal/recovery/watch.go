package recovery

import (
	"time"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
	"provisioner/vault/internal/timeline"
)

// History is the recovery's part of the head.
type History struct {
	// Commit numbers the commits, and only grows. Its upper 32 bits are the epoch:
	// see [highwater.Position.Epoch].
	Commit   uint64            `json:"commit"`
	Lineage  storage.Lineage   `json:"copy,omitzero"`
	Timeline timeline.Timeline `json:"timeline,omitzero"`
	// Stamp gets a new random value whenever the timeline turns. Stations compare it.
	Stamp string `json:"stamp,omitempty"`
	// Migrating is set in a copy until the original is closed for good.
	Migrating bool `json:"migrating,omitempty"`
	// Failovers counts those of the database server.
	Failovers int `json:"failovers,omitempty"`
	// Left has the archives that were given up, and have yet to be ended.
	Left []archiving.Left `json:"left,omitempty"`
}

// Watch looks for lost commits, and acts on them, within one transaction.
type Watch struct {
	*scope.Scope
	head    *History
	witness *Witness
	pools   pool.Pools
	signers signing.Signers
}

// Open opens the watch for a transaction.
func Open(s *scope.Scope, head *History, w *Witness, p pool.Pools, signers signing.Signers) Watch {
	return Watch{s, head, w, p, signers}
}

func (w Watch) position() highwater.Position {
	return highwater.Position{Commit: w.head.Commit, Entry: w.Log.Entries, EntryHash: w.Log.AuditHash}
}

func (w Watch) present() timeline.Moment {
	return timeline.Moment{Time: w.Now, Epoch: w.position().Epoch(), Entries: w.Log.Entries}
}

// Observe hands evidence to the timeline, and reports whether that changed anything.
// lostAt is a time at which the vault still had the missing commits, if one is known.
func (w Watch) Observe(e timeline.Evidence, lostAt time.Time) (changed bool, err error) {
	e.From, err = w.LastChange(lostAt)
	if err != nil {
		return false, err
	}
	before := w.head.Timeline
	effect := w.head.Timeline.Observe(e, w.present())
	if !effect.Raised {
		return w.head.Timeline != before, nil
	}
	n, err := w.takeEffect(effect)
	switch e.Kind {
	case timeline.FailedOver:
		w.Audit("failover", "%s: %d generated keys retired, and suppliers' pools frozen; no commit is known to be lost", e.Cause, n)
	case timeline.ArchiveLeft:
		w.Audit("archive.left", "%s: %d generated keys retired", e.Cause, n)
	default:
		w.Audit("hold", "%s", e.Cause)
	}
	return true, err
}

// takeEffect retires what the timeline says, and returns how many keys that was.
func (w Watch) takeEffect(e timeline.Effect) (retiredKeys int, err error) {
	w.head.Stamp = scope.RandomText(5)
	switch {
	case e.RetireSupplied:
		return w.pools.Empty(records.All, pool.Retired)
	case e.RetireGenerated:
		return w.pools.Empty(records.Under(pool.Generated), pool.Retired)
	}
	return 0, nil
}

// StartAfresh makes a database that may be old safe to issue from. The order is as for
// [timeline.Timeline.Recover], and lostAt as for [Watch.Observe].
func (w Watch) StartAfresh(order timeline.Evidence, lostAt time.Time) (retiredKeys int, err error) {
	order.From, err = w.LastChange(lostAt)
	if err != nil {
		return 0, err
	}
	// Start a new epoch by adding 2^32 to the commit number. It then exceeds
	// every replica's high-water mark, and older copies are detected.
	w.head.Commit = max(w.head.Commit, w.witness.Mark.State().Commit) + 1<<32
	w.head.Migrating = false
	return w.takeEffect(w.head.Timeline.Recover(order, w.present()))
}
