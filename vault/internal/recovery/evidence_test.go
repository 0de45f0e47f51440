package recovery_test

import (
	"testing"
	"time"

	"provisioner/internal/storage"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

// newStack has two generated keys and one of a supplier, and is at commit 10.
func newStack(t *testing.T) *stacktest.Stack {
	s, keys := stacktest.New(t), roomtest.Keys(1, 3)
	s.Stock(pool.Generated, keys[:2]...)
	s.Stock("acme", keys[2])
	s.Head.Commit = 10
	return s
}

func position(s *stacktest.Stack) highwater.Position {
	return highwater.Position{Commit: s.Head.Commit, Entry: s.Log.Entries, EntryHash: s.Log.AuditHash}
}

// setMark gives the process a high-water mark that was raised just now.
func setMark(s *stacktest.Stack, p highwater.Position, shared bool) {
	s.T.Helper()
	s.Witness.Mark = &highwater.Mark{Path: highwater.Path(s.T.TempDir()), Shared: shared}
	roomtest.Must(s.T, s.Witness.Mark.Raise(p, s.Now, false))
}

// onServer is a store that reports a database server's lineage.
type onServer struct {
	storage.Reader
	lineage storage.Lineage
}

func (s onServer) Lineage() (storage.Lineage, error) { return s.lineage, nil }

func notice(s *stacktest.Stack, lineage storage.Lineage) bool {
	s.T.Helper()
	known := s.Witness.Knowledge()
	return stacktest.Get(s, func(r stacktest.Rooms) (bool, error) {
		r.Reader = onServer{r.Reader, lineage}
		return r.Recovery.NoticeRollback(known)
	})
}

// doubt is the gist of a timeline.
type doubt struct {
	state  timeline.State
	kind   timeline.Kind
	intact bool
}

var lost = doubt{state: timeline.Held, kind: timeline.CommitsLost}

func wantDoubt(s *stacktest.Stack, want doubt) {
	s.T.Helper()
	line := s.Head.Timeline
	roomtest.WantEqual(s.T, "the timeline", doubt{line.State, line.Kind, line.Intact}, want)
}

func TestWhichMarksADatabaseHasPassed(t *testing.T) {
	s := newStack(t)
	earlier := position(s)
	s.Note("change")
	s.Head.Commit++
	now := position(s)
	for name, c := range map[string]struct {
		mark highwater.Position
		want bool
	}{
		"its own":                            {now, true},
		"an earlier one":                     {earlier, true},
		"one of format 1":                    {highwater.Position{Commit: now.Commit}, true},
		"a later one":                        {highwater.Position{Commit: now.Commit + 1, Entry: now.Entry, EntryHash: now.EntryHash}, false},
		"another history, as long":           {highwater.Position{Commit: now.Commit, Entry: now.Entry, EntryHash: "other"}, false},
		"another history, overtaken":         {highwater.Position{Commit: earlier.Commit, Entry: earlier.Entry, EntryHash: "other"}, false},
		"another history, with a longer log": {highwater.Position{Commit: earlier.Commit, Entry: now.Entry + 1, EntryHash: "other"}, false},
	} {
		roomtest.WantEqual(t, name, stacktest.Get(s, func(r stacktest.Rooms) (bool, error) { return r.Recovery.HasPassed(c.mark) }), c.want)
	}
}

func TestADatabaseBehindItsMarkIsHeld(t *testing.T) {
	s := newStack(t)
	setMark(s, position(s), false)
	roomtest.WantEqual(t, "noticed at the mark", notice(s, storage.Lineage{}), false)

	lastSafe := s.Now
	s.Now = s.Now.Add(time.Hour)
	setMark(s, highwater.Position{Commit: 15}, false)
	s.Note("a change after the loss")
	roomtest.WantEqual(t, "noticed behind it", notice(s, storage.Lineage{}), true)
	wantDoubt(s, lost)
	s.WantLog("hold: " + s.Head.Timeline.Cause)
	s.WantKeys(pool.KeyCounts{Available: 3})
	roomtest.WantEqual(t, "the commit", s.Head.Commit, 15)
	roomtest.WantEqual(t, "the start of the doubt", s.Head.Timeline.From, lastSafe)
	roomtest.WantEqual(t, "noticed again", notice(s, storage.Lineage{}), false)
}

func TestAMissingMarkShowsOnlyACopy(t *testing.T) {
	s := newStack(t)
	mark, err := highwater.Read(t.TempDir(), false)
	roomtest.Must(t, err)
	s.Witness.Mark = mark
	roomtest.WantEqual(t, "noticed", notice(s, storage.Lineage{}), true)
	wantDoubt(s, doubt{state: timeline.Held, kind: timeline.Copied})
}

func TestAnotherReplicasRecoveryAccountsForALoss(t *testing.T) {
	for shared, want := range map[bool]doubt{true: {}, false: lost} {
		s := newStack(t)
		s.Head.Commit, s.Head.Timeline.Retired = 1<<32, timeline.Moment{Time: s.Now, Epoch: 1}
		setMark(s, highwater.Position{Commit: 15, Entry: 9, EntryHash: "lost"}, shared)
		roomtest.WantEqual(t, "noticed", notice(s, storage.Lineage{}), !shared)
		wantDoubt(s, want)
	}
}

func TestACopyIsHeldUnlessItIsMeant(t *testing.T) {
	for name, c := range map[string]struct {
		building, migrating bool
		want                doubt
	}{
		"a restore": {building: true}, "a migration": {migrating: true},
		"a surprise": {want: doubt{state: timeline.Held, kind: timeline.Copied}},
	} {
		s := newStack(t)
		s.Head.Lineage, s.Head.Migrating, s.Witness.Building = storage.Lineage{Server: "old"}, c.migrating, c.building
		roomtest.WantEqual(t, name+" is noticed", notice(s, storage.Lineage{Server: "new"}), c.want != doubt{})
		wantDoubt(s, c.want)
		roomtest.WantEqual(t, "the recorded server", s.Head.Lineage.Server, "new")
	}
}

var (
	primary  = storage.Lineage{Timeline: "1", Synchronous: true}
	promoted = storage.Lineage{Timeline: "2", Streamed: true}
)

func TestAFailoverIsIntactOnlyIfNothingCanBeLost(t *testing.T) {
	for name, c := range map[string]struct {
		before func(*stacktest.Stack)
		intact bool
	}{
		"a synchronous standby":             {func(*stacktest.Stack) {}, true},
		"no mark":                           {func(s *stacktest.Stack) { s.Witness.Mark = &highwater.Mark{} }, false},
		"no synchronous standby":            {func(s *stacktest.Stack) { s.Head.Lineage.Synchronous = false }, false},
		"a commit that was seen is missing": {func(s *stacktest.Stack) { s.Head.Commit-- }, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStack(t)
			setMark(s, highwater.Position{Commit: 1}, true)
			roomtest.WantEqual(t, "noticed before", notice(s, primary), false)
			c.before(s)
			roomtest.WantEqual(t, "noticed", notice(s, promoted), true)
			roomtest.WantEqual(t, "noticed again", notice(s, promoted), false)
			wantDoubt(s, doubt{timeline.Suspect, timeline.FailedOver, c.intact})
			roomtest.WantEqual(t, "failovers", s.Head.Failovers, 1)
			s.WantKeys(pool.KeyCounts{Available: 1, Retired: 2})
			s.WantLog("failover: " + s.Head.Timeline.Cause + ": 2 generated keys retired, and suppliers' pools frozen; no commit is known to be lost")
		})
	}
}

func TestAReplicaThatSawMoreDisputesAnIntactFailover(t *testing.T) {
	for name, c := range map[string]struct {
		seen     storage.Lineage
		commit   uint64
		disputed bool
	}{
		"it saw the same":       {primary, 10, false},
		"it saw a later commit": {primary, 9, true},
		"it saw no standby":     {storage.Lineage{Timeline: "1"}, 10, true},
	} {
		s := newStack(t)
		notice(s, c.seen)
		// Another replica has noticed the failover.
		s.Head.Lineage, s.Head.Commit = promoted, c.commit
		s.Head.Timeline = timeline.Timeline{State: timeline.Suspect, Doubt: timeline.Doubt{Kind: timeline.FailedOver, Intact: true}}
		roomtest.WantEqual(t, name, notice(s, promoted), c.disputed)
		wantDoubt(s, doubt{timeline.Suspect, timeline.FailedOver, !c.disputed})
		roomtest.WantEqual(t, "failovers that this replica counted", s.Head.Failovers, 0)
	}
}
