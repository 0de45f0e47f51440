package vault

import (
	"math/rand/v2"
	"testing"
	"time"

	"provisioner/internal/testing/testbed"
	"provisioner/vetting"
)

// AddBusyHours gives a vault without counters those of a busy factory, up to the
// present hour. Each hour has about 18,000 candidates in six counters, of four
// sources and two policies. It is exported for BenchmarkPage.
func AddBusyHours(b *testing.B, v *Vault, hours int) {
	type stream struct {
		source  string
		policy  vetting.Policy
		tallies []vetting.Tally
	}
	standard, strict := testbed.QuickPolicy(), vetting.Strict()
	strict.Horizon = standard.Horizon
	streams := []stream{
		{source: Generated, policy: standard}, {source: Generated, policy: strict}, {source: "acme", policy: standard},
		{source: "acme", policy: strict}, {source: "globex", policy: standard}, {source: "initech", policy: standard},
	}
	for i := range streams {
		for n := range 8 {
			screened, err := streams[i].policy.Screen(b.Context(), testbed.Keys(byte(8*i+n), 2650+100*n), 4000, vetting.Options{})
			testbed.Must(b, err)
			streams[i].tallies = append(streams[i].tallies, screened.Tally())
		}
	}
	random, present := rand.New(rand.NewPCG(1, 1)), time.Now().UTC().Truncate(time.Hour)
	for hours > 0 {
		testbed.Must(b, v.write(b.Context(), func(t *txn) error {
			for stop := max(hours-2000, 0); hours > stop; hours-- {
				for _, s := range streams {
					c := Counter{Hour: present.Add(time.Duration(1-hours) * time.Hour), Source: s.source, Policy: s.policy, Tally: s.tallies[random.IntN(len(s.tallies))]}
					putFormat1Counter(t, c)
				}
			}
			return nil
		}))
	}
	// The upgrade's stage makes the roll-ups.
	for after, begun := "", false; after != "" || !begun; begun = true {
		testbed.Must(b, v.write(b.Context(), func(t *txn) (err error) {
			after, err = rollUpCounters(t, after)
			return err
		}))
	}
}
