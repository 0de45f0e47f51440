package intake_test

import (
	"fmt"
	"slices"
	"testing"

	"provisioner/vault/internal/access"
	"provisioner/vault/internal/intake"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/register"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/stacktest"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

func dock(s *stacktest.Stack, r stacktest.Rooms) intake.Dock {
	return intake.Dock{Scope: r.Scope, Timeline: &s.Head.Timeline, Pools: r.Pools, Blocklists: r.Blocklists, Profiles: r.Profiles, Batches: r.Batches, Register: register.Book{Scope: r.Scope}}
}

// prepare plans a delivery in which the keys at some indexes have failed vetting.
func prepare(s *stacktest.Stack, d intake.Delivery, failed ...int) *intake.Plan {
	s.T.Helper()
	d.Policy = stacktest.Policy
	verdicts, err := d.Policy.Vet(s.T.Context(), d.Keys, vetting.Options{Workers: 1})
	roomtest.Must(s.T, err)
	for _, i := range failed {
		verdicts[i] = verdicts[i].AsKnownKey()
	}
	return stacktest.Get(s, func(r stacktest.Rooms) (*intake.Plan, error) {
		return dock(s, r).Prepare(d, verdicts, vetting.Options{})
	})
}

func admit(s *stacktest.Stack, p *intake.Plan) (intake.Imported, error) {
	return stacktest.Try(s, func(r stacktest.Rooms) (intake.Imported, error) { return dock(s, r).Admit(p) })
}

func deliver(s *stacktest.Stack, d intake.Delivery, failed ...int) intake.Imported {
	s.T.Helper()
	outcome, err := admit(s, prepare(s, d, failed...))
	roomtest.Must(s.T, err)
	return outcome
}

// reasons gives the reasons for each rejected key, by its index.
func reasons(outcome intake.Imported) map[int]string {
	found := map[int]string{}
	for i, v := range outcome.Verdicts {
		if !v.Accepted() {
			found[i] = fmt.Sprint(v.Reasons())
		}
	}
	return found
}

// wantTally checks how many keys of the source acme the statistics have as accepted and rejected.
func wantTally(s *stacktest.Stack, accepted, rejected int) {
	s.T.Helper()
	tally := stacktest.Get(s, func(r stacktest.Rooms) (pool.SourceRecord, error) { return pool.Sources.Need(r, "acme") }).Tally
	roomtest.WantEqual(s.T, "accepted and rejected", []int{tally.Accepted, tally.Rejected}, []int{accepted, rejected})
}

func TestOnlySoundKeysThatComeOnceEnterThePool(t *testing.T) {
	s, k := stacktest.New(t), roomtest.Keys(1, 5)
	s.Block(k[2])
	d := intake.Delivery{Source: "acme", Keys: append(k, k[3])}
	got := deliver(s, d, 1)
	roomtest.WantEqual(t, "the rejections", reasons(got), map[int]string{1: "[known_key]", 2: "[known_key]", 3: "[duplicate]", 5: "[duplicate]"})
	s.WantLog("import: source acme: 6 keys read, 4 rejected, 2 stored as available, 0 withdrawn, 0 issued already, policy quick, horizon 34, verdict refuse")

	again := deliver(s, d, 1)
	roomtest.WantEqual(t, "stored and withdrawn by a repeat", []int{again.Stored, again.Withdrawn}, []int{0, 0})
	s.WantKeys(pool.KeyCounts{Available: 2})
	wantTally(s, 2, 4)

	roomtest.WantEqual(t, "stored by a repeat that passes more", deliver(s, d).Stored, 1)
	s.WantKeys(pool.KeyCounts{Available: 3})
}

func TestADeliveryWithdrawsTheKeysThatItShowsToBeBad(t *testing.T) {
	s, k := stacktest.New(t), roomtest.Keys(1, 5)
	s.Admit(access.Grant{Name: "a", Role: scope.Station}, "a")
	s.Stock(pool.Generated, k[0], k[1])
	s.Issue("a", "", 1)
	s.Stock("acme", k[2], k[3])
	s.AddProfile(stacktest.Door, k[4])

	plan := prepare(s, intake.Delivery{Source: "acme", Keys: k}, 3)
	got, err := admit(s, plan)
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "the stopped profiles", got.Stopped, []string{"door"})
	s.WantLog("profile.stop: door: a shared key was in a delivery from source acme",
		"import: source acme: 5 keys read, 5 rejected, 0 stored as available, 2 withdrawn, 1 issued already, policy quick, horizon 34, verdict refuse")
	s.WantKeys(pool.KeyCounts{Available: 1, Issued: 1, Revoked: 2, InUse: 1})
	issued, suspects := plan.ToName()
	roomtest.WantEqual(t, "to name", [][]int{indexes(issued), indexes(suspects)}, [][]int{{0}, {0, 1, 3, 4}})
}

func indexes(keys []pool.StoredKey) (found []int) {
	for _, k := range keys {
		found = append(found, k.Index)
	}
	return slices.Sorted(slices.Values(found))
}

func TestKeysInUseAreAllRecorded(t *testing.T) {
	s, k := stacktest.New(t), roomtest.Keys(1, 7)
	s.Admit(access.Grant{Name: "a", Role: scope.Station}, "a")
	s.Stock(pool.Generated, k[0], k[1])
	s.Issue("a", "", 2)
	s.Stock("acme", k[2])
	s.AddProfile(stacktest.Door, k[3])

	plan := prepare(s, intake.Delivery{Source: "acme", Keys: append(k, k[6]), InUse: true}, 1, 5)
	roomtest.Must(t, roomtest.ErrorOf(admit(s, plan)))
	s.WantLog("import: source acme: 8 keys read, 3 rejected, 3 stored as in_use, 1 withdrawn, 1 issued already, policy quick, horizon 34, verdict refuse")
	s.WantKeys(pool.KeyCounts{Issued: 2, InUse: 5})
	wantTally(s, 1, 3)
	roomtest.WantEqual(t, "why the profile is stopped", s.Profile("door").Stopped, "")
	issued, suspects := plan.ToName()
	roomtest.WantEqual(t, "to name", [][]int{indexes(issued), indexes(suspects)}, [][]int{{1}, nil})
}

func TestAPlanGoesStale(t *testing.T) {
	k := roomtest.Keys(1, 2)
	for _, c := range []struct {
		meanwhile func(*stacktest.Stack)
		want      error
	}{
		{func(s *stacktest.Stack) { s.Stock("other", k[1]) }, nil},
		{func(s *stacktest.Stack) { s.Stock("other", k[0]) }, refusal.ErrStale},
		{func(s *stacktest.Stack) { s.Block(k[0]) }, refusal.ErrStale},
		{func(s *stacktest.Stack) { s.Head.Timeline.State = timeline.Held }, refusal.ErrHeld},
	} {
		s := stacktest.New(t)
		plan := prepare(s, intake.Delivery{Source: "acme", Keys: k[:1]})
		c.meanwhile(s)
		roomtest.WantError(t, roomtest.ErrorOf(admit(s, plan)), c.want, "")
	}
}

func TestAVaultInDoubtImportsNothingForIssue(t *testing.T) {
	d := intake.Dock{Timeline: &timeline.Timeline{State: timeline.Reconciling}}
	roomtest.WantError(t, d.MayImport(intake.Delivery{}), refusal.ErrWithheld, "")
	roomtest.Must(t, d.MayImport(intake.Delivery{InUse: true}))
	roomtest.Must(t, d.MayImport(intake.Delivery{DryRun: true}))
}
