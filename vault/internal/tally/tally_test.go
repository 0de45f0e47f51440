package tally

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

var (
	newYear = time.Date(2032, 1, 1, 0, 0, 0, 0, time.UTC)
	one     = vetting.Tally{Accepted: 1}
)

func hour(n int) time.Time { return newYear.Add(time.Duration(n) * time.Hour) }

func policy(horizon int) vetting.Policy {
	return vetting.Policy{Name: "test", Bits: perm.Bits128, Horizon: horizon}
}

// store is a vault that has only statistics.
type store struct {
	*roomtest.Store
	t *testing.T
}

func newStore(t *testing.T) store { return store{roomtest.New(t), t} }

func (s store) do(change func(Book) error) {
	s.t.Helper()
	s.Do(func(sc *scope.Scope) error { return change(Book{sc}) })
}

func (s store) count(at time.Time, source string, p vetting.Policy, tally vetting.Tally) {
	s.t.Helper()
	s.Now = at
	s.do(func(b Book) error { return b.Add(source, p, tally) })
}

func (s store) hours(from, to time.Time) (found []Counter) {
	s.do(func(b Book) error { return b.Each(from, to, func(c Counter) { found = append(found, c) }) })
	return found
}

// wantRolledUp checks that the hours before one are rolled up, and rightly.
func (s store) wantRolledUp(before time.Time) {
	s.t.Helper()
	s.do(func(b Book) error {
		open, err := b.openHour()
		roomtest.WantEqual(s.t, "the open hour", open, before)
		return errors.Join(err, roomtest.ErrorOf(b.Check()))
	})
}

func TestThereIsACounterForEachHourSourceAndPolicy(t *testing.T) {
	s := newStore(t)
	s.count(hour(0), "acme", policy(1), one)
	s.count(hour(1).Add(-time.Second), "acme", policy(1), vetting.Tally{Rejected: 2})
	s.count(hour(1), "acme", policy(2), one)
	s.count(hour(2), "acme", policy(1), one)
	s.count(hour(2), "globex", policy(1), one)
	roomtest.WantEqual(t, "the first two hours", s.hours(hour(0), hour(2)), []Counter{
		{hour(0), "acme", policy(1), vetting.Tally{Accepted: 1, Rejected: 2}}, {hour(1), "acme", policy(2), one},
	})
	roomtest.WantEqual(t, "the counters from the second on", len(s.hours(hour(1), time.Time{})), 3)
	s.do(func(b Book) error {
		used, usedErr := b.PoliciesUsed()
		roomtest.WantEqual(t, "the policies", used, map[string][]vetting.Policy{"acme": {policy(1), policy(2)}, "globex": {policy(1)}})
		sums, err := b.Check()
		roomtest.WantEqual(t, "the sums", sums, map[string]vetting.Tally{"acme": {Accepted: 3, Rejected: 2}, "globex": one})
		return errors.Join(usedErr, err)
	})
}

func TestAFewStoredKeysStayOutOfTheHistograms(t *testing.T) {
	bare := vetting.Tally{Accepted: 1, Rejected: 2, Reasons: map[vetting.Reason]int{vetting.Duplicate: 2}}
	whole := bare
	whole.MaxCounts[4], whole.StateBits[90] = 3, 3
	for stored, want := range map[int]vetting.Tally{0: whole, 1: bare, MinAggregate - 1: bare, MinAggregate: whole} {
		roomtest.WantEqual(t, fmt.Sprint(stored, " keys"), Publishable(whole, stored), want)
	}
}

func TestOnlyAnotherHourWritesRollUps(t *testing.T) {
	s := newStore(t)
	for _, c := range []struct{ minute, want int }{{0, 1}, {59, 0}, {60, 1 + len(periods)}, {61, 0}, {59, len(periods)}, {62, 0}} {
		s.Now = newYear.Add(time.Duration(c.minute) * time.Minute)
		s.do(func(b Book) error {
			// Twice, because the second must notice what the first has done.
			err := errors.Join(b.Add("acme", policy(1), one), b.Add("acme", policy(1), vetting.Tally{Rejected: 1}))
			written := 0
			for at := range b.Writes() {
				if at.Collection != string(counters) {
					written++
				}
			}
			roomtest.WantEqual(t, fmt.Sprint("the records written in minute ", c.minute), written, c.want)
			return err
		})
	}
	s.wantRolledUp(hour(1))
}

func TestAnUpgradeRollsUpInSteps(t *testing.T) {
	for limit, wantSteps := range map[int]int{1: 9, 3: 3, 8: 2, 9: 1} {
		s, steps := newStore(t), 0
		s.do(func(b Book) error {
			for i := range 8 {
				c := Counter{hour(i/2 - 2), "acme", policy(i), one}
				counters.Put(b, counterKey(c.Hour, c.Source, c.Policy), c)
			}
			return nil
		})
		for after := ""; (steps == 0 || after != "") && steps < 20; steps++ {
			s.do(func(b Book) (err error) { after, err = b.RollUpCounters(after, limit); return err })
		}
		roomtest.WantEqual(t, "the steps", steps, wantSteps)
		s.wantRolledUp(hour(1))
	}
}

func TestCheckNamesEachFault(t *testing.T) {
	sound := Counter{newYear, "acme", policy(1), one}
	key, record := counterKey(newYear, "acme", policy(1)), packRollUp(&sound)
	skewed, stranger := sound, sound
	skewed.Tally.StateBits[90], stranger.Source = 1, "other"
	for _, c := range []struct {
		words, collection, key string
		value                  []byte
	}{
		{"the day roll-up of source acme from 2032-01-01T00 doesn't match", rollUps, "day/" + key, nil},
		{"the year roll-up of source acme", rollUps, "year/" + key, packRollUp(&skewed)},
		{"the month roll-up of source acme", rollUps, "month/" + key + "2", record},
		{"is under the wrong time", rollUps, "day/2033" + key[4:], record},
		{"roll_ups is off by +1", rollUps, "day/" + counterKey(newYear, "other", policy(1)), packRollUp(&stranger)},
		{"roll_ups is off by +4", string(openHours), openHourKey, nil},
		{"doesn't match its hourly counters", string(openHours), openHourKey, records.Encode(hour(2))},
		{"roll_ups can't be read", rollUps, "day/" + key, record[:20]},
	} {
		s := newStore(t)
		s.count(hour(0), "acme", policy(1), one)
		s.count(hour(1), "acme", policy(1), one)
		s.do(func(b Book) error { b.Write(c.collection, c.key, c.value); return nil })
		roomtest.WantError(t, s.Try(func(sc *scope.Scope) error { return roomtest.ErrorOf(Book{sc}.Check()) }), storage.ErrDamaged, c.words)
	}
}

func TestNeitherAQueryNorACountPassesOverADamagedRollUp(t *testing.T) {
	s := newStore(t)
	s.count(hour(1), "acme", policy(1), one)
	s.do(func(b Book) error {
		b.Write(rollUps, "year/"+counterKey(newYear, "acme", policy(1)), []byte{1})
		return nil
	})
	s.Now = newYear
	s.do(func(b Book) error {
		roomtest.WantError(t, b.Sums(time.Time{}, time.Time{}, ByYear, func(Counter) {}), storage.ErrDamaged, rollUps)
		roomtest.WantError(t, b.Add("acme", policy(1), one), storage.ErrDamaged, rollUps)
		return nil
	})
}
