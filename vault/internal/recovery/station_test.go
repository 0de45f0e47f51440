package recovery_test

import (
	"errors"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
)

// forgotten describes a batch of station a, and makes that station the actor.
func forgotten(s *stacktest.Stack) batch.Manifest {
	s.Actor = s.Admit(access.Grant{Name: "a", Role: scope.Station}, "a").Name
	return batch.Manifest{ID: ledger.NewBatchID(), Station: "a", Created: s.Now}
}

func seal(s *stacktest.Stack, m batch.Manifest) *batch.Sealed {
	return new(s.Seal(m, roomtest.Keys(2, 1)...))
}

func checkLast(s *stacktest.Stack, last *batch.Sealed) error {
	return s.Try(func(r stacktest.Rooms) error { return r.Recovery.CheckLastBatch(last) })
}

func TestAStationsLastBatchRevealsALoss(t *testing.T) {
	for cameBack, want := range map[bool]doubt{false: lost, true: {}} {
		s := newStack(t)
		m := forgotten(s)
		unheard, found := errors.AsType[*recovery.UnheardOf](checkLast(s, seal(s, m)))
		if !found {
			t.Fatal("the batch was passed over")
		}
		s.Do(func(r stacktest.Rooms) error {
			if cameBack {
				ledger.BatchIDs.Put(r, m.ID, 1)
				ledger.Records.Put(r, records.Ordinal(1), ledger.Record{Batch: ledger.Batch{ID: m.ID}})
			}
			return r.Recovery.NoteUnheardOf(unheard)
		})
		wantDoubt(s, want)
		roomtest.Must(t, checkLast(s, seal(s, m))) // it is no news now
	}
}

func TestNoStationStopsTheOthersWithALie(t *testing.T) {
	s := newStack(t)
	m := forgotten(s)
	others, misnamed := m, m
	others.Station, misnamed.ID = "b", "b1"
	for name, last := range map[string]*batch.Sealed{
		"none": nil, "no manifest": {Manifest: []byte("{")}, "another vault's": seal(stacktest.New(t), m),
		"another station's": seal(s, others), "no batch's id": seal(s, misnamed),
	} {
		roomtest.WantEqual(t, name, checkLast(s, last), nil)
	}
}

func TestWhenAHandBackIsNews(t *testing.T) {
	recovered := doubt{state: timeline.Reconciling, kind: timeline.Ordered}
	for name, c := range map[string]struct {
		afterRecovery time.Duration
		keysAtRisk    bool
		want          doubt
	}{
		"the recovery accounts for it": {0, false, recovered},
		"its keys were at risk":        {0, true, lost},
		"it was lost since":            {time.Second, false, lost},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStack(t)
			startAfresh(s)
			m := batch.Manifest{Station: "a", Created: s.Now.Add(c.afterRecovery)}
			handBack := func(r stacktest.Rooms) error { return r.Recovery.NoteHandedBack(m, c.keysAtRisk) }
			s.Do(handBack)
			wantDoubt(s, c.want)
			entries := s.Log.Entries
			s.Do(handBack)
			roomtest.WantEqual(t, "entries after one more", s.Log.Entries, entries)
		})
	}
}
