package recovery

import (
	"time"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// NoticeRollback compares the database with its server's lineage and with a mark, and
// reports whether that changed the timeline. It also checks a vault that is on hold
// already, because an old copy that was put back may date from an earlier hold.
func (w Watch) NoticeRollback(known Knowledge) (bool, error) {
	mark, seen := known.mark, known.seen
	lineage, err := w.Reader.Lineage()
	if err != nil {
		return false, err
	}
	w.pools.NoticeDatabaseStart(lineage.Started)
	recorded := w.head.Lineage
	var change string
	change, w.head.Lineage = lineage.Since(recorded)
	// A database that is being built or migrated is meant to be a copy. Record its
	// lineage, so that it isn't mistaken for a failover. Skip the high-water mark
	// too: until a migration ends, that belongs to the old database.
	if w.witness.Building || w.head.Migrating {
		return false, nil
	}
	byMark, err := w.compareMark(mark)
	if err != nil {
		return false, err
	}
	var byServer bool
	if change != "" && !lineage.FailedOver(recorded) {
		byServer, err = w.Observe(timeline.Evidence{Kind: timeline.Copied, Cause: change}, time.Time{})
	} else {
		byServer, err = w.noticeFailover(lineage, recorded, mark, seen)
	}
	if !byMark && !byServer {
		w.witness.sighted.Store(&sighting{w.position(), w.head.Lineage})
	}
	return byMark || byServer, err
}

// compareMark puts the vault on hold if the mark is lost, or names a commit that the database lacks.
func (w Watch) compareMark(mark highwater.State) (changed bool, err error) {
	e := timeline.Evidence{Kind: timeline.Copied, Cause: "its high-water mark is missing or damaged, so the database may be an old copy"}
	if !mark.Lost {
		if passed, err := w.HasPassed(mark.Position); passed || err != nil {
			return false, err
		}
		e = timeline.Evidence{Kind: timeline.CommitsLost, Cause: "the database is older than its high-water mark: an old copy was put back, or its last commits were lost"}
		// Another replica may have recovered a shared database. A bbolt file in a later
		// epoch comes from elsewhere, such as from the vault whose backup was restored here.
		if w.witness.Mark.Shared {
			e.Commit = &timeline.LostCommit{Epoch: mark.Epoch(), Time: mark.Raised.Time()}
		}
	}
	// Raise the commit number past the mark, so that the mark moves on to this commit.
	// Any other copy that is put back later lacks this commit, and is detected.
	w.head.Commit = max(w.head.Commit, mark.Commit)
	return w.Observe(e, mark.Raised.Time())
}

// HasPassed reports whether the database's history includes a position.
func (w Watch) HasPassed(p highwater.Position) (bool, error) {
	now := w.position()
	switch {
	case now.Commit < p.Commit:
		return false, nil
	case p.EntryHash == "":
		return true, nil
	case now.Entry == p.Entry:
		return now.EntryHash == p.EntryHash, nil
	}
	e, _, err := scope.Entries.Get(w, records.Ordinal(p.Entry))
	return e.Hash == p.EntryHash, err
}

// noticeFailover weighs a new timeline of the database server. It starts no new epoch,
// since the other replicas must still compare their marks.
func (w Watch) noticeFailover(lineage, recorded storage.Lineage, mark highwater.State, seen *sighting) (changed bool, err error) {
	f := timeline.Failover{Synchronous: recorded.Synchronous, Streamed: lineage.Streamed, Marked: mark.Commit > 0}
	disputed := false
	if seen != nil && lineage.FailedOver(seen.lineage) {
		passed, err := w.HasPassed(seen.Position)
		if err != nil {
			return false, err
		}
		f.SawMore, f.Synchronous = !passed, f.Synchronous && seen.lineage.Synchronous
		disputed = !passed || !seen.lineage.Synchronous
	}
	switch {
	case lineage.FailedOver(recorded):
		w.head.Failovers++
	case disputed && w.head.Timeline.Intact:
		// Another replica noticed the failover first, and knew less.
	default:
		return false, nil
	}
	return w.Observe(f.Evidence(), time.Time{})
}
