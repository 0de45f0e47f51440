package pool

import (
	"errors"
	"testing"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/tally"
	"provisioner/vetting"
)

func TestKeysLeaveOldestFirstAndOnlyOnce(t *testing.T) {
	f := newFixture(t)
	keys := f.stock("acme", 3, 3, 3)
	f.stock("acme-2", 1)
	roomtest.WantEqual(t, "a new lot", f.lot(2), Lot{Number: 2, Source: "acme", Policy: "weak", Horizon: 10, Count: 3, Rest: Available})
	for _, c := range []struct {
		count int
		spans []Span
	}{{2, []Span{{1, 0, 2}}}, {1, []Span{{1, 2, 1}}}, {4, []Span{{2, 0, 3}, {3, 0, 1}}}, {2, []Span{{3, 1, 2}}}} {
		spans, _ := f.take("acme", c.count)
		roomtest.WantEqual(t, "the spans", spans, c.spans)
		f.wantAt(spans, keys[:c.count]...)
		keys = keys[c.count:]
		f.wantKeys(KeyCounts{Available: len(keys) + 1})
	}
	roomtest.WantError(t, f.refusalToTake("acme", 1), refusal.ErrPoolShort, "has 0 keys, fewer than 1")
	roomtest.WantError(t, f.refusalToTake(Generated, 1), refusal.ErrPoolShort, "has 0 keys")
	roomtest.WantError(t, f.refusalToTake("other", 1), refusal.ErrNotFound, "source other")
}

func TestABatchWritesOnlyItsOwnLotsAndUnlistsAnEmptyOne(t *testing.T) {
	f := newFixture(t)
	f.stock("acme", 2, 2)
	first := f.lot(1)
	f.do(func(p Pools) error {
		_, _, err := p.Take("acme", 2)
		deleted := map[records.Place]bool{}
		for at, value := range p.Writes() {
			deleted[at] = value == nil
		}
		roomtest.WantEqual(t, "the writes", deleted, map[records.Place]bool{Sources.At("acme"): false, Lots.At(records.Ordinal(1)): false, Index.At(first.PoolKey()): true})
		return err
	})
}

func TestABatchNamesThePoliciesOfItsKeys(t *testing.T) {
	f := newFixture(t)
	f.stock("acme", 2)
	f.add(Lot{Source: "acme", Rest: Available}, strong, 3)
	f.stock("acme", 1)
	roomtest.WantEqual(t, "the grades", f.source("acme").Grades, []Grade{{weak, 3}, {strong, 3}})
	for _, want := range [][]vetting.Policy{{weak}, {weak, strong}, {strong}} {
		_, passed := f.take("acme", 2)
		roomtest.WantEqual(t, "the policies", passed, want)
	}
}

func TestAProcessPassesOverGeneratedKeysBelowItsPolicy(t *testing.T) {
	f := newFixture(t)
	f.stock(Generated, 3)
	good := f.add(Lot{Source: Generated, Rest: Available}, strong, 2)
	supplied := f.stock("acme", 1)
	f.process.Required.Store(&strong)
	roomtest.WantError(t, f.refusalToTake(Generated, 3), refusal.ErrPoolShort, "has 2 keys that meet this server's policy")
	for source, want := range map[string][]perm.Key{Generated: good, "acme": supplied} {
		spans, _ := f.take(source, len(want))
		f.wantAt(spans, want...)
	}
	f.wantKeys(KeyCounts{Available: 3})
}

func TestWhichPoliciesMeetAnother(t *testing.T) {
	t.Parallel()
	base := vetting.Default()
	if !meets(base, base) {
		t.Error("a policy doesn't meet itself")
	}
	for name, loosen := range map[string]func(*vetting.Policy){
		"horizon":        func(p *vetting.Policy) { p.Horizon-- },
		"max_count":      func(p *vetting.Policy) { p.MaxCount++ },
		"no max_count":   func(p *vetting.Policy) { p.MaxCount = 0 },
		"min_distinct":   func(p *vetting.Policy) { p.MinDistinct-- },
		"min_state_bits": func(p *vetting.Policy) { p.MinStateBits -= 0.5 },
		"known_key":      func(p *vetting.Policy) { p.KnownKey = false },
		"pattern":        func(p *vetting.Policy) { p.Pattern = false },
		"text":           func(p *vetting.Policy) { p.Text = false },
	} {
		loose := base
		loosen(&loose)
		if meets(loose, base) || !meets(base, loose) || !meets(loose, loose) {
			t.Errorf("%s is compared wrongly", name)
		}
	}
	uncompared := base
	uncompared.Name, uncompared.Duplicate, uncompared.Related = "other", false, false
	if !meets(uncompared, base) {
		t.Error("the name, or a check that never runs on candidates, matters")
	}
}

func TestRecordsThatDisagreeIssueNothing(t *testing.T) {
	for words, fault := range map[string]func(*Lot){
		"has no available key":        func(l *Lot) { l.Rest = Retired },
		"fewer keys than its counter": func(l *Lot) { l.Next++ },
	} {
		f := newFixture(t)
		f.stock("acme", 2)
		l := f.lot(1)
		fault(&l)
		f.do(func(p Pools) error { Lots.Put(p, records.Ordinal(1), l); return nil })
		roomtest.WantError(t, f.refusalToTake("acme", 2), storage.ErrDamaged, words)
		roomtest.WantError(t, f.try(func(p Pools) error { return roomtest.ErrorOf(p.KeysOf([]Span{{1, 1, 2}})) }), storage.ErrDamaged, "lot 1 is shorter")
	}
}

func TestTheLastLotIsDecryptedOnce(t *testing.T) {
	f := newFixture(t)
	keys := f.stock("acme", 2)
	f.wantAt([]Span{{1, 0, 1}}, keys[0])
	f.Keyring.Identity = roomtest.New(t).Keyring.Identity // which opens no lot
	f.wantAt([]Span{{1, 1, 1}}, keys[1])
}

func TestEmptyingAPoolLeavesTheOthers(t *testing.T) {
	for to, want := range map[RestState]KeyCounts{Retired: {Available: 1, Retired: 4, InUse: 2}, Revoked: {Available: 1, Revoked: 4, InUse: 2}} {
		f := newFixture(t)
		f.stock("acme", 3, 2)
		f.add(Lot{Source: "acme", Rest: InUse}, weak, 2)
		f.stock("globex", 1)
		f.take("acme", 1)
		f.do(func(p Pools) error {
			moved, err := p.Empty(records.Under("acme"), to)
			roomtest.WantEqual(t, "the keys that were moved", moved, 4)
			return err
		})
		f.wantKeys(want)
	}
}

func TestCandidatesCountForTheirSourceAndHour(t *testing.T) {
	f, counted := newFixture(t), vetting.Tally{Accepted: 1, Rejected: 2, MaxCounts: [33]int{4: 3}}
	f.do(func(p Pools) error {
		return errors.Join(p.Count("acme", weak, counted, 1), p.Count("acme", weak, counted, 0))
	})
	want := vetting.Tally{Accepted: 2, Rejected: 4, MaxCounts: counted.MaxCounts}
	roomtest.WantEqual(t, "the source", f.source("acme").Tally, want)
	f.do(func(p Pools) error {
		sums, err := tally.Book{Scope: p.Scope}.Check()
		roomtest.WantEqual(t, "the hours", sums["acme"], want)
		return err
	})
}

func TestTheAlarmStaysRaised(t *testing.T) {
	f := newFixture(t)
	f.do(Pools.Alarmed)
	f.do(func(p Pools) error {
		roomtest.WantError(t, p.RaiseAlarm("a key came twice"), refusal.ErrAlarm, "a key came twice")
		return nil
	})
	roomtest.WantError(t, f.try(Pools.Alarmed), refusal.ErrAlarm, "a key came twice")
	roomtest.WantEqual(t, "the log", f.LastEntry(), "alarm: a key came twice")
}
