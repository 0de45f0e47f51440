package vault

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"filippo.io/age"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/internal/testing/testbed"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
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

// putFormat1Counter stores an hourly counter as format 1 did, without roll-ups.
func putFormat1Counter(t *txn, c Counter) {
	key := c.Hour.Format("2006-01-02T15") + "/" + c.Source + "/" + envelope.Digest(records.Encode(c.Policy))[:16]
	t.Write("counters", key, records.Encode(c))
}

const openHours records.Collection[time.Time] = "open_hour"

var newYear = time.Date(2032, 1, 1, 0, 0, 0, 0, time.UTC)

// countAtRandom counts by a clock that mostly goes forwards, by hours or by months.
func (f *fixture) countAtRandom(random *rand.Rand, from time.Time, n int) {
	at := from
	for range n {
		reach := []int{1, 3, 3, 30, 30, 1500}[random.IntN(6)]
		at = at.Add(time.Duration(random.IntN(4*60*reach)-60*reach) * time.Minute)
		tally := vetting.Tally{Accepted: random.IntN(1 << 30), Rejected: random.IntN(100)}
		tally.MaxCounts[random.IntN(33)], tally.StateBits[random.IntN(102)] = 1, 2
		if random.IntN(2) == 0 {
			tally.Reasons = map[vetting.Reason]int{vetting.Reasons()[random.IntN(4)]: tally.Rejected}
		}
		CountAt(f.t, f.Vault, at, []string{Generated, "acme"}[random.IntN(2)], lenient(17+random.IntN(2)), tally)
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
	open := surely(viewed(f.t.Context(), f.Vault, func(t *txn) (time.Time, error) { return openHours.Need(t, "hour") }))
	wantEqual(f, "the open hour", open, hours[len(hours)-1].Hour)
	var got, want vetting.Tally
	for _, c := range hours {
		want.Add(&c.Tally)
	}
	f.must(f.Sums(f.t.Context(), time.Time{}, time.Time{}, ByYear, func(c Counter) { got.Add(&c.Tally) }))
	wantEqual(f, "the sum of the years", got, want)
}

func TestRollUpsGoOnInPostgres(t *testing.T) {
	t.Parallel()
	server, f, random := testbed.StartPostgres(t), inBolt(t), rand.New(rand.NewPCG(3, 4))
	f.countAtRandom(random, newYear.AddDate(0, -1, 0), 5)
	f.must(f.Close())
	f.at.Store = server.NewStore()
	f.must(errOf(Migrate(t.Context(), f.at, f.operator)))
	f.open()
	f.wantRolledUp()
	f.countAtRandom(random, newYear, 40)
	f.wantRolledUp()
}

func TestCheckLooksAtTheRollUps(t *testing.T) {
	t.Parallel()
	f := inBolt(t)
	for hour := range 2 {
		CountAt(t, f.Vault, newYear.Add(time.Duration(hour)*time.Hour), "acme", lenient(17), vetting.Tally{Accepted: 1})
	}
	f.says(f.withFault(rawly(openHours, "hour", nil), func(t *txn) error { return errOf(t.check()) }), ErrDamaged, "roll_ups is off by +4")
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

// This test changes a package variable, so it runs alone.
func TestUpgradeRollsUpInStepsAndAfterCrashes(t *testing.T) {
	defer func(n int) { countersPerStep = n }(countersPerStep)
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
				putFormat1Counter(t, c)
			}
			return errors.Join(edited(pool.Sources, "acme", func(s *pool.SourceRecord) { s.Tally.Accepted += 8 })(t), t.flush(w))
		})(w)
	}))
	f.must(s.Close())

	// Each opening is cut short after one commit.
	countersPerStep = 1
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

	countersPerStep = 100
	f.restoreFrom(backup)
	f.wantRolledUp()
}
