package vault

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"filippo.io/age"

	"provisioner/internal/storage"
	"provisioner/internal/testing/testbed"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/tally"
	"provisioner/vetting"
)

// CountAt counts candidates as a change at a certain time would, and stores no keys.
// It is exported for the tests of the auditors' page.
func CountAt(t *testing.T, v *Vault, at time.Time, source string, policy vetting.Policy, tally vetting.Tally) {
	t.Helper()
	testbed.Must(t, v.write(t.Context(), func(t *txn) error {
		t.Now = at
		return t.pools().Count(source, policy, tally, 0)
	}))
}

var newYear = time.Date(2032, 1, 1, 0, 0, 0, 0, time.UTC)

// countAtRandom counts by a clock that mostly goes forwards, by hours or by months,
// and returns the times.
func (f *fixture) countAtRandom(random *rand.Rand, from time.Time, n int) (times []time.Time) {
	for at := from; len(times) < n; times = append(times, at) {
		reach := []int{1, 3, 3, 30, 30, 1500}[random.IntN(6)]
		at = at.Add(time.Duration(random.IntN(4*60*reach)-60*reach) * time.Minute)
		tally := vetting.Tally{Accepted: random.IntN(1 << 30), Rejected: random.IntN(100)}
		tally.MaxCounts[random.IntN(33)], tally.StateBits[random.IntN(102)] = 1, 2
		if random.IntN(2) == 0 {
			tally.Reasons = map[vetting.Reason]int{vetting.Reasons()[random.IntN(4)]: tally.Rejected}
		}
		CountAt(f.t, f.Vault, at, []string{Generated, "acme"}[random.IntN(2)], lenient(17+random.IntN(2)), tally)
	}
	return times
}

// wantSumsOfHours compares Sums with a plain sum of the hourly counters.
func (f *fixture) wantSumsOfHours(hours []Counter, from, to time.Time, r Resolution) {
	f.t.Helper()
	layout := map[Resolution]string{ByYear: "2006", ByMonth: "2006-01", ByDay: time.DateOnly, ByHour: tally.HourLayout}[r]
	got, want, previous := tally.RollUpSums{}, tally.RollUpSums{}, time.Time{}
	add := func(sums tally.RollUpSums, c *Counter) {
		sums.Add(tally.RollUpID{Period: c.Hour.Format(layout), Source: c.Source, Policy: c.Policy}, &c.Tally)
	}
	for _, c := range hours {
		if !c.Hour.Before(from.Truncate(time.Hour)) && (to.IsZero() || c.Hour.Before(to.Truncate(time.Hour))) {
			add(want, &c)
		}
	}
	f.must(f.Sums(f.t.Context(), from, to, r, func(c Counter) {
		if c.Hour.Before(previous) {
			f.t.Errorf("%v came after %v", c.Hour, previous)
		}
		previous = c.Hour
		add(got, &c)
	}))
	if !reflect.DeepEqual(got, want) {
		f.t.Fatalf("the sums from %v to %v by %s are not those of the hours", from, to, layout)
	}
}

func (f *fixture) hourlyCounters() (hours []Counter) {
	f.must(f.Counters(f.t.Context(), time.Time{}, time.Time{}, func(c Counter) { hours = append(hours, c) }))
	return hours
}

// wantRolledUp checks that all but the last hour is rolled up, and rightly.
func (f *fixture) wantRolledUp() {
	f.t.Helper()
	f.check()
	hours := f.hourlyCounters()
	wantEqual(f, "the open hour", surely(viewed(f.t.Context(), f.Vault, func(t *txn) (time.Time, error) { return t.tally().OpenHour() })), hours[len(hours)-1].Hour)
	f.wantSumsOfHours(hours, time.Time{}, time.Time{}, ByYear)
}

func TestSumsAreThoseOfTheHours(t *testing.T) {
	t.Parallel()
	test := func(f *fixture) {
		random, times := rand.New(rand.NewPCG(1, 2)), []time.Time{newYear}
		bound := func() time.Time {
			at := times[random.IntN(len(times))]
			return []time.Time{
				{}, at, at.Add(time.Hour).In(time.FixedZone("", 19800)), at.Add(time.Duration(random.IntN(60)-30) * time.Hour),
				tally.Periods[random.IntN(len(tally.Periods))].End(at), slices.MaxFunc(times, time.Time.Compare).Add(time.Duration(random.IntN(3)-1) * time.Hour),
			}[random.IntN(6)]
		}
		f.wantSumsOfHours(f.hourlyCounters(), time.Time{}, time.Time{}, ByYear)
		for range 8 {
			times = append(times, f.countAtRandom(random, times[len(times)-1], 10)...)
			hours := f.hourlyCounters()
			for range 30 {
				f.wantSumsOfHours(hours, bound(), bound(), Resolution(random.IntN(4)))
			}
		}
		f.wantRolledUp()
	}
	t.Run("bbolt", func(t *testing.T) { test(inBolt(t)) })
	t.Run("postgres", func(t *testing.T) {
		server := testbed.StartPostgres(t)
		f := inBolt(t)
		f.countAtRandom(rand.New(rand.NewPCG(3, 4)), newYear.AddDate(0, -1, 0), 5)
		f.must(f.Close())
		f.at.Store = server.NewStore()
		f.must(errOf(Migrate(t.Context(), f.at, f.operator)))
		f.open()
		f.wantRolledUp()
		test(f)
	})
}

// The hours around a new year are where every period ends.
func TestSumsOfEveryRangeNearTheOpenHour(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	hour := func(n int) time.Time { return newYear.Add(time.Duration(n) * time.Hour) }
	for _, n := range []int{-2, -1, 0, 2, 1, 2} {
		CountAt(t, f.Vault, hour(n), Generated, lenient(17), vetting.Tally{Accepted: 1})
		hours := f.hourlyCounters()
		for from := -2; from < 4; from++ {
			for to := from; to < 6; to++ {
				f.wantSumsOfHours(hours, hour(from), hour(to), ByYear)
			}
		}
	}
}

func TestALongRangeReadsFewRecords(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	for month := range 26 {
		CountAt(t, f.Vault, newYear.AddDate(0, month, 0), Generated, lenient(17), vetting.Tally{Accepted: 1})
	}
	visits := 0
	f.must(f.Sums(t.Context(), time.Time{}, time.Time{}, ByYear, func(Counter) { visits++ }))
	wantEqual(f, "three years and the open hour", visits, 4)
	f.must(f.Sums(t.Context(), time.Time{}, time.Time{}, Resolution(-1), func(Counter) { visits++ }))
	wantEqual(f, "and every hour, for an unknown resolution", visits, 4+26)
}

func TestOnlyAnotherHourWritesRollUps(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	for _, c := range []struct{ minute, want int }{{0, 1}, {59, 0}, {60, 1 + len(tally.Periods)}, {61, 0}, {59, len(tally.Periods)}, {62, 0}} {
		written := 0
		f.must(f.write(t.Context(), func(t *txn) error {
			t.Now = newYear.Add(time.Duration(c.minute) * time.Minute)
			// Twice, because the second must notice what the first has done.
			err := errors.Join(t.pools().Count("acme", lenient(17), vetting.Tally{Accepted: 1}, 0), t.pools().Count("acme", lenient(17), vetting.Tally{Rejected: 1}, 0))
			for at := range t.Writes() {
				if at.Collection == tally.RollUps || at.Collection == string(tally.OpenHours) {
					written++
				}
			}
			return err
		}))
		wantEqual(f, fmt.Sprint("the records written in minute ", c.minute), written, c.want)
	}
	f.wantRolledUp()
}

func TestRollUpsSurviveCopies(t *testing.T) {
	a, random := withArchive(t), rand.New(rand.NewPCG(5, 6))
	a.countAtRandom(random, newYear, 5)
	early := a.backup()
	a.countAtRandom(random, newYear.AddDate(1, 0, 0), 5)
	a.restoreWhole(early)
	a.wantRolledUp()
	a.fixture.restoreFrom(a.backup())
	a.wantRolledUp()
	a.changeOperator()
	a.wantRolledUp()
}

func TestCheckNamesEachFaultOfTheRollUps(t *testing.T) {
	t.Parallel()
	f, policy := inBolt(t), lenient(17)
	for hour := range 2 {
		CountAt(t, f.Vault, newYear.Add(time.Duration(hour)*time.Hour), "acme", policy, vetting.Tally{Accepted: 1})
	}
	sound := Counter{Hour: newYear, Source: "acme", Policy: policy, Tally: vetting.Tally{Accepted: 1}}
	key, record := tally.CounterKey(newYear, "acme", policy), tally.PackRollUp(&sound)
	skewed, stranger := sound, sound
	skewed.Tally.StateBits[90], stranger.Source = 1, "other"
	for _, c := range []struct {
		words string
		fault func(*txn) error
	}{
		{"the day roll-up of source acme from 2032-01-01T00 doesn't match", rawly(tally.RollUps, "day/"+key, nil)},
		{"the year roll-up of source acme", rawly(tally.RollUps, "year/"+key, tally.PackRollUp(&skewed))},
		{"the month roll-up of source acme", rawly(tally.RollUps, "month/"+key+"2", record)},
		{"is under the wrong time", rawly(tally.RollUps, "day/2033"+key[4:], record)},
		{"roll_ups is off by +1", rawly(tally.RollUps, "day/"+tally.CounterKey(newYear, "other", policy), tally.PackRollUp(&stranger))},
		{"roll_ups is off by +4", rawly(tally.OpenHours, tally.OpenHourKey, nil)},
		{"doesn't match its hourly counters", edited(tally.OpenHours, tally.OpenHourKey, func(hour *time.Time) { *hour = hour.Add(time.Hour) })},
		{"roll_ups can't be read", rawly(tally.RollUps, "day/"+key, record[:20])},
	} {
		f.says(f.withFault(c.fault, func(t *txn) error { return errOf(t.check()) }), ErrDamaged, c.words)
	}

	// Neither a query nor a count passes over a record that can't be read.
	f.must(f.write(t.Context(), rawly(tally.RollUps, "year/"+key, record[:20])))
	f.is(f.Sums(t.Context(), time.Time{}, time.Time{}, ByYear, func(Counter) {}), ErrDamaged)
	f.clock = func() time.Time { return newYear }
	f.is(f.write(t.Context(), func(t *txn) error { return t.pools().Count("acme", policy, sound.Tally, 0) }), ErrDamaged)

	var unpacker tally.RollUpUnpacker
	spoiled := slices.Clone(record)
	spoiled[slices.Index(record, '{')] = '['
	for _, bad := range [][]byte{{}, record[:len(record)-1], slices.Concat(record, []byte{1}), slices.Concat(record, []byte{4, 'x'}), spoiled} {
		f.is(errOf(unpacker.Unpack(bad)), ErrDamaged)
	}
}

// This test changes a package variable, so it runs alone.
func TestUpgradeRollsUpInStepsAndAfterCrashes(t *testing.T) {
	defer func(n int) { tally.CountersPerStep = n }(tally.CountersPerStep)
	f, backup := unpacked(t, dottedTagsArchive)
	backing, err := f.at.backing()
	f.must(err)
	// Add eight counters in four hours, as format 1 would have stored them.
	s, err := backing.Open(t.Context())
	f.must(err)
	f.must(s.Update(t.Context(), func(w storage.Writer) error {
		k, err := keyring.Open(surely(w.Get(keyring.PlainCollection, "keyring"))[0], []age.Identity{f.operator})
		f.must(err)
		return newVault(s, k, &highwater.Mark{}).within(func(t *txn) error {
			for i := range 8 {
				c := Counter{Hour: newYear.Add(time.Duration(i/2-2) * time.Hour), Source: "acme", Policy: lenient(1 + i), Tally: vetting.Tally{Accepted: 1}}
				tally.Counters.Put(t, tally.CounterKey(c.Hour, c.Source, c.Policy), c)
			}
			return errors.Join(edited(pool.Sources, "acme", func(s *pool.SourceRecord) { s.Tally.Accepted += 8 })(t), t.flush(w))
		})(w)
	}))
	f.must(s.Close())

	// Each opening is cut short after one commit.
	tally.CountersPerStep = 1
	openings := 0
	for err = errDisk; errors.Is(err, errDisk) && openings < 40; openings++ {
		s, openErr := backing.Open(t.Context())
		f.must(openErr)
		_, err = load(t.Context(), f.at, rationed{s, new(1)}, []age.Identity{f.operator})
		f.must(s.Close())
	}
	f.must(err)
	f.open()
	f.wantRolledUp()
	if n := len(f.hourlyCounters()); openings < n {
		t.Errorf("%d counters took only %d openings", n, openings)
	}

	tally.CountersPerStep = 100
	f.restoreFrom(backup)
	f.wantRolledUp()
}
