package vault

import (
	"cmp"
	"encoding/json"
	"errors"
	"time"

	"provisioner/batch"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// The sources of evidence that a database is old: this replica's high-water mark, the
// database server's lineage, and a station's batch. The archive's are in archiver.go
// and leftarchive.go. None of them decides anything.

// noticeRollback compares the database with its server's lineage and with a mark, and
// reports whether that changed the timeline. It also checks a vault that is on hold
// already, because an old copy that was put back may date from an earlier hold.
func (t *txn) noticeRollback(mark highwater.State, seen *sighting) (bool, error) {
	lineage, err := t.Reader.Lineage()
	if err != nil {
		return false, err
	}
	recorded := t.head.Lineage
	var change string
	change, t.head.Lineage = lineage.Since(recorded)
	// A database that is being built or migrated is meant to be a copy. Record its
	// lineage, so that it isn't mistaken for a failover. Skip the high-water mark
	// too: until a migration ends, that belongs to the old database.
	if t.vault.building || t.head.Migrating {
		return false, nil
	}
	byMark, err := t.compareMark(mark)
	if err != nil {
		return false, err
	}
	var byServer bool
	if change != "" && !lineage.FailedOver(recorded) {
		byServer, err = t.observe(timeline.Evidence{Kind: timeline.Copied, Cause: change}, time.Time{})
	} else {
		byServer, err = t.noticeFailover(lineage, recorded, mark, seen)
	}
	if !byMark && !byServer {
		t.vault.sighted.Store(&sighting{t.head.position(), t.head.Lineage})
	}
	return byMark || byServer, err
}

func (t *txn) compareMark(mark highwater.State) (changed bool, err error) {
	e := timeline.Evidence{Kind: timeline.Copied, Cause: "its high-water mark is missing or damaged, so the database may be an old copy"}
	if !mark.Lost {
		if passed, err := t.hasPassed(mark.Position); passed || err != nil {
			return false, err
		}
		e = timeline.Evidence{Kind: timeline.CommitsLost, Cause: "the database is older than its high-water mark: an old copy was put back, or its last commits were lost"}
		// Another replica may have recovered a shared database. A bbolt file in a later
		// epoch comes from elsewhere, such as from the vault whose backup was restored here.
		if t.vault.mark.Shared {
			e.Commit = &timeline.LostCommit{Epoch: mark.Epoch()}
		}
	}
	// Raise the commit number past the mark, so that the mark moves on to this commit.
	// Any other copy that is put back later lacks this commit, and is detected.
	t.head.Commit = max(t.head.Commit, mark.Commit)
	return t.observe(e, mark.Raised.Time())
}

// hasPassed reports whether the database's history includes a position.
func (t *txn) hasPassed(p highwater.Position) (bool, error) {
	now := t.head.position()
	switch {
	case now.Commit < p.Commit:
		return false, nil
	case p.EntryHash == "":
		return true, nil
	case now.Entry == p.Entry:
		return now.EntryHash == p.EntryHash, nil
	}
	e, _, err := scope.Entries.Get(t, records.Ordinal(p.Entry))
	return e.Hash == p.EntryHash, err
}

// sighting is the database as this process last read it. Unlike the mark it includes
// other replicas' commits. Those may never have been acknowledged, so missing one is
// a reason for doubt, and no proof of a loss.
type sighting struct {
	highwater.Position
	lineage storage.Lineage
}

// noticeFailover weighs a new timeline of the database server. It starts no new epoch,
// since the other replicas must still compare their marks.
func (t *txn) noticeFailover(lineage, recorded storage.Lineage, mark highwater.State, seen *sighting) (changed bool, err error) {
	f := timeline.Failover{Synchronous: recorded.Synchronous, Streamed: lineage.Streamed, Marked: mark.Commit > 0}
	disputed := false
	if seen != nil && lineage.FailedOver(seen.lineage) {
		passed, err := t.hasPassed(seen.Position)
		if err != nil {
			return false, err
		}
		f.SawMore, f.Synchronous = !passed, f.Synchronous && seen.lineage.Synchronous
		disputed = !passed || !seen.lineage.Synchronous
	}
	switch {
	case lineage.FailedOver(recorded):
		t.head.Failovers++
	case disputed && t.head.Timeline.Intact:
		// Another replica noticed the failover first, and knew less.
	default:
		return false, nil
	}
	return t.observe(f.Evidence(), time.Time{})
}

// forgottenBatch is the evidence of a batch that the vault signed, and doesn't know.
func forgottenBatch(m batch.Manifest) timeline.Evidence {
	return timeline.Evidence{
		Kind: timeline.CommitsLost, Commit: &timeline.LostCommit{Time: m.Created, ByTime: true},
		Cause: "station " + m.Station + " has a batch that the database lacks: an old copy was put back, or its last commits were lost",
	}
}

// unheardOf stops a request whose station has shown a forgotten batch. The hold needs
// a commit of its own, since the request is then refused.
type unheardOf struct{ manifest batch.Manifest }

func (*unheardOf) Error() string { return "the station's last batch is unknown" }

// checkLastBatch returns an [*unheardOf] if a station's last batch shows a loss that
// is news. It passes over whatever the vault did not sign for this station, so that no
// station can stop the others with a lie.
func (t *txn) checkLastBatch(last *batch.Sealed) error {
	var claimed struct {
		ID string `json:"id"`
	}
	if last == nil || json.Unmarshal(last.Manifest, &claimed) != nil || !ledger.IsBatchID(claimed.ID) {
		return nil
	} else if _, known, err := ledger.BatchIDs.Get(t, claimed.ID); known || err != nil {
		return err
	}
	_, m, err := t.signers().Recognise(*last)
	switch {
	case errors.Is(err, ErrInvalid) || errors.Is(err, ErrForbidden):
		return nil
	case err == nil && t.head.Timeline.IsNews(forgottenBatch(m)):
		return &unheardOf{m}
	}
	return err
}

func (u *unheardOf) record(t *txn) error {
	if _, known, err := ledger.BatchIDs.Get(t, u.manifest.ID); known || err != nil {
		return cmp.Or(err, errNoCommit)
	}
	_, err := t.observe(forgottenBatch(u.manifest), u.manifest.Created)
	return err
}
