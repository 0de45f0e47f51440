package tally

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"provisioner/vault/internal/roomtest"
	"provisioner/vetting"
)

// wantSumsOfHours compares Sums with a plain sum of the hourly counters.
func wantSumsOfHours(t *testing.T, b Book, hours []Counter, from, to time.Time, r Resolution) {
	t.Helper()
	layout := map[Resolution]string{ByYear: "2006", ByMonth: "2006-01", ByDay: time.DateOnly, ByHour: hourLayout}[r]
	got, want, previous := rollUpSums{}, rollUpSums{}, time.Time{}
	add := func(sums rollUpSums, c *Counter) {
		sums.add(rollUpID{period: c.Hour.Format(layout), source: c.Source, policy: c.Policy}, &c.Tally)
	}
	for _, c := range hours {
		if !c.Hour.Before(from.Truncate(time.Hour)) && (to.IsZero() || c.Hour.Before(to.Truncate(time.Hour))) {
			add(want, &c)
		}
	}
	roomtest.Must(t, b.Sums(from, to, r, func(c Counter) {
		if c.Hour.Before(previous) {
			t.Errorf("%v came after %v", c.Hour, previous)
		}
		previous = c.Hour
		add(got, &c)
	}))
	if !maps.EqualFunc(got, want, func(a, b *vetting.Tally) bool { return a.Accepted == b.Accepted }) {
		t.Fatalf("the sums from %v to %v by %s are not those of the hours", from, to, layout)
	}
}

func TestSumsAreThoseOfTheHours(t *testing.T) {
	s, random, times := newStore(t), rand.New(rand.NewPCG(1, 2)), []time.Time{newYear}
	bound := func() time.Time {
		at := times[random.IntN(len(times))]
		return []time.Time{
			{}, at, at.Add(time.Hour).In(time.FixedZone("", 19800)), at.Add(time.Duration(random.IntN(60)-30) * time.Hour),
			periods[random.IntN(len(periods))].end(at), slices.MaxFunc(times, time.Time.Compare).Add(time.Duration(random.IntN(3)-1) * time.Hour),
		}[random.IntN(6)]
	}
	for range 8 {
		hours := s.hours(time.Time{}, time.Time{})
		s.do(func(b Book) error {
			for range 30 {
				wantSumsOfHours(t, b, hours, bound(), bound(), Resolution(random.IntN(4)))
			}
			return nil
		})
		// The clock mostly goes forwards, by hours or by months.
		for range 10 {
			reach := []int{1, 3, 3, 30, 30, 1500}[random.IntN(6)]
			at := times[len(times)-1].Add(time.Duration(random.IntN(4*60*reach)-60*reach) * time.Minute)
			s.count(at, []string{"acme", "globex"}[random.IntN(2)], policy(random.IntN(2)), vetting.Tally{Accepted: random.IntN(1 << 20)})
			times = append(times, at)
		}
	}
	s.wantRolledUp(slices.MaxFunc(times[1:], time.Time.Compare).Truncate(time.Hour))
}

// The hours around a new year are where every period ends.
func TestSumsOfEveryRangeNearTheOpenHour(t *testing.T) {
	s := newStore(t)
	for _, n := range []int{-2, -1, 0, 2, 1, 2} {
		s.count(hour(n), "acme", policy(1), one)
		hours := s.hours(time.Time{}, time.Time{})
		s.do(func(b Book) error {
			for from := -2; from < 4; from++ {
				for to := from; to < 6; to++ {
					wantSumsOfHours(t, b, hours, hour(from), hour(to), ByYear)
				}
			}
			return nil
		})
	}
}

func TestALongRangeReadsFewRecords(t *testing.T) {
	s := newStore(t)
	for month := range 26 {
		s.count(newYear.AddDate(0, month, 0), "acme", policy(1), one)
	}
	s.count(hour(1), "acme", policy(1), one)
	// The open hour is always read by itself. An unknown resolution sums nothing.
	for r, want := range map[Resolution]int{ByYear: 3 + 1, ByMonth: 25 + 1, ByDay: 25 + 1, ByHour: 27, -1: 27, ByHour + 1: 27} {
		visits := 0
		s.do(func(b Book) error { return b.Sums(newYear, time.Time{}, r, func(Counter) { visits++ }) })
		roomtest.WantEqual(t, fmt.Sprint("the visits at resolution ", r), visits, want)
	}
}
