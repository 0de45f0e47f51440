package timeline

import "time"

// Kind is what a piece of evidence shows.
type Kind string

// The kinds. The first two make a vault suspect, and the next two put it on hold.
const (
	// FailedOver means that the database server's history has forked.
	FailedOver Kind = "failed_over"
	// ArchiveLeft means that an archive was given up and could not be ended. A restore
	// would take it for whole, and offer the keys that were available then.
	ArchiveLeft Kind = "archive_left"
	// Copied means that the database is a copy, which may or may not be the latest.
	Copied Kind = "copied"
	// CommitsLost means that someone knows of a commit which the database lacks.
	CommitsLost Kind = "commits_lost"

	// Restored and Ordered are the two reasons for [Timeline.Recover].
	Restored Kind = "restored"
	Ordered  Kind = "ordered"
)

// Evidence is one finding, from a high-water mark, an archive, the database server
// or a station.
type Evidence struct {
	Kind Kind
	// Cause completes "because …".
	Cause string
	// From is the time of the last change that is surely not lost.
	From time.Time
	// Intact is as in [Doubt]. Only FailedOver and ArchiveLeft can have it.
	Intact bool
	// Supplied says, for ArchiveLeft, that suppliers' keys are available.
	Supplied bool
	// Commit says, for CommitsLost, when the missing commit was made, if that is known.
	Commit *LostCommit
}

// LostCommit dates a missing commit by its epoch and, if that is known, its time. With
// ByTime only the time is known.
type LostCommit struct {
	Epoch  uint32
	Time   time.Time
	ByTime bool
}

// Failover is what a replica knows when it finds that the database server's history
// has forked.
type Failover struct {
	// Synchronous means that commits waited for a standby, as far as the database and
	// this replica last knew. Streamed means that the new primary was a standby, and
	// was not recovered to a point in time.
	Synchronous, Streamed bool
	// Marked means that the replica has a high-water mark, and SawMore that it has read
	// a commit which is now missing.
	Marked, SawMore bool
}

// Evidence weighs a failover.
func (f Failover) Evidence() Evidence {
	if f.Synchronous && f.Streamed && f.Marked && !f.SawMore {
		return Evidence{Kind: FailedOver, Cause: "the database server failed over to a synchronous standby", Intact: true}
	}
	return Evidence{Kind: FailedOver, Cause: "the database server failed over, or was recovered to a point in time"}
}
