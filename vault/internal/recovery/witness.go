package recovery

import (
	"sync/atomic"

	"provisioner/internal/storage"
	"provisioner/vault/internal/highwater"
)

// Witness is what one process knows of the database from outside it.
type Witness struct {
	Mark *highwater.Mark
	// Building is true for a new database that is not yet in place.
	Building bool
	sighted  atomic.Pointer[sighting]
}

// sighting is the database as this process last read it. Unlike the mark it includes
// other replicas' commits. Those may never have been acknowledged, so missing one is
// a reason for doubt, and no proof of a loss.
type sighting struct {
	highwater.Position
	lineage storage.Lineage
}

// Knowledge is what this process knows of the database's history. Take it before a
// transaction begins, or a commit in between would make the snapshot look old.
type Knowledge struct {
	mark highwater.State
	seen *sighting
}

// Knowledge returns what is known now.
func (w *Witness) Knowledge() Knowledge { return Knowledge{w.Mark.State(), w.sighted.Load()} }
