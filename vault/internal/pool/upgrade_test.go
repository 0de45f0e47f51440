package pool

import (
	"fmt"
	"testing"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/roomtest"
	"provisioner/vetting"
)

func TestALotOfFormat1GetsTheOnlyPolicyThatFitsIt(t *testing.T) {
	checked, other := weak, weak
	checked.Pattern, other.Text = true, true
	renamed, longer := other, other
	renamed.Name, longer.Horizon = "renamed", 11
	for want, used := range map[vetting.Policy][]vetting.Policy{checked: {renamed, checked, longer}, weak: {checked, other}} {
		f := newFixture(t)
		f.head.Keys.Available = 2
		f.do(func(p Pools) error {
			Sources.Put(p, "acme", SourceRecord{Source: Source{Name: "acme", Available: 2}})
			Lots.Put(p, records.Ordinal(1), Lot{Number: 1, Source: "acme", Policy: "weak", Horizon: 10, Count: 3, Next: 1, Rest: Available})
			Index.Put(p, "acme/"+records.Ordinal(1), 1)
			return nil
		})
		f.do(func(p Pools) error { return p.GradePools(map[string][]vetting.Policy{"acme": used}) })
		roomtest.WantEqual(t, "the grades", f.source("acme").Grades, []Grade{{want, 2}})
		f.wantKeys(KeyCounts{Available: 2})
	}
}

func TestTheRefillsOfFormat2AreFoundInTheAuditLog(t *testing.T) {
	type generation struct {
		actor              string
		keys, laterEntries int
	}
	const admin, refill = "root", permissions.Refill
	for name, c := range map[string]struct {
		history []generation
		want    []bool
	}{
		"only refills":          {[]generation{{refill, 2, 0}, {refill, 3, 0}}, []bool{true, true}},
		"an admin came last":    {[]generation{{refill, 2, 0}, {admin, 2, 1}}, []bool{false, false}},
		"an admin came between": {[]generation{{refill, 2, 0}, {admin, 2, 0}, {refill, 2, 0}}, []bool{false, false, true}},
		"at the ends of pages":  {[]generation{{admin, 1, 0}, {refill, 2, 0}, {refill, 3, 999}}, []bool{false, true, true}},
	} {
		f := newFixture(t)
		for _, g := range c.history {
			f.stock(Generated, g.keys)
			f.Actor = g.actor
			f.do(func(p Pools) error {
				p.Audit("generate", "%d keys", g.keys)
				for range g.laterEntries {
					p.Audit("issue", "1 key")
				}
				return nil
			})
		}
		f.head.Refills.Unmarked = &UnmarkedLots{Lots: f.head.Lots, Entries: f.Log.Entries}
		// What an admin generates after the conversion changes nothing.
		f.stock(Generated, 1)
		f.Actor = admin
		f.do(func(p Pools) error { p.Audit("generate", "1 key"); return nil })

		roomtest.WantEqual(t, "there is more to do", f.drop(), true)
		roomtest.WantEqual(t, "still unmarked", f.head.Refills.Unmarked, nil)
		for i, want := range append(c.want, false) {
			roomtest.WantEqual(t, fmt.Sprint(name, ": lot ", i+1, " is a refill's"), f.lot(i+1).Refilled, want)
		}
	}
}
