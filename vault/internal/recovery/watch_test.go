package recovery_test

import (
	"testing"
	"time"

	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

func startAfresh(s *stacktest.Stack) (retired int) {
	s.T.Helper()
	return stacktest.Get(s, func(r stacktest.Rooms) (int, error) {
		return r.Recovery.StartAfresh(timeline.Evidence{Kind: timeline.Ordered}, time.Time{})
	})
}

func TestARecoveryStartsAnEpochBeyondTheMark(t *testing.T) {
	s := newStack(t)
	s.Head.Migrating = true
	setMark(s, highwater.Position{Commit: 15}, false)
	roomtest.WantEqual(t, "retired", startAfresh(s), 3)
	wantDoubt(s, doubt{state: timeline.Reconciling, kind: timeline.Ordered})
	roomtest.WantEqual(t, "the commit", s.Head.Commit, 1<<32+15)
	roomtest.WantEqual(t, "migrating", s.Head.Migrating, false)
	roomtest.WantEqual(t, "the retirement", s.Head.Timeline.Retired, timeline.Moment{Time: s.Now, Epoch: 1, Entries: 1})
	roomtest.WantEqual(t, "the start of the doubt", s.Head.Timeline.From, s.Now)

	stamp := s.Head.Stamp
	startAfresh(s)
	roomtest.WantEqual(t, "the next commit", s.Head.Commit, 2<<32+15)
	if stamp == "" || s.Head.Stamp == stamp {
		t.Errorf("the stamp went from %q to %q", stamp, s.Head.Stamp)
	}
}

func TestSuppliersKeysOutliveAHoldThatShowsNoLoss(t *testing.T) {
	s := newStack(t)
	s.Head.Timeline.State = timeline.Held
	roomtest.WantEqual(t, "retired", startAfresh(s), 2)
	s.WantKeys(pool.KeyCounts{Available: 1, Retired: 2})
}

func TestOldNewsCanStillMoveTheDoubtEarlier(t *testing.T) {
	s := newStack(t)
	first := s.Now
	s.Now = s.Now.Add(time.Hour)
	s.Note("change")
	startAfresh(s)
	for _, want := range []bool{true, false} {
		changed := stacktest.Get(s, func(r stacktest.Rooms) (bool, error) {
			return r.Recovery.Observe(timeline.Evidence{Kind: timeline.CommitsLost, Commit: &timeline.LostCommit{}}, first.Add(time.Minute))
		})
		roomtest.WantEqual(t, "changed", changed, want)
		roomtest.WantEqual(t, "the start of the doubt", s.Head.Timeline.From, first)
	}
	s.WantLog("change: noted")
}
