package pool

import (
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/permissions"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// GradePools assigns a grade to each lot that has available keys. Format 1 stored
// only a policy's name and horizon with a lot, so the full rules are looked up in
// used, which has those of each source.
func (p Pools) GradePools(used map[string][]vetting.Policy) error {
	return Index.Each(p, records.All, func(oldKey string, number int) error {
		l, err := Lots.Need(p, records.Ordinal(number))
		if err != nil {
			return err
		}
		// Unless exactly one policy matches, assume that the keys passed only the
		// cycle test.
		rules := vetting.Policy{Name: l.Policy, Bits: perm.Bits128, Horizon: l.Horizon}
		same := slices.DeleteFunc(slices.Clone(used[l.Source]), func(u vetting.Policy) bool { return u.Name != l.Policy || u.Horizon != l.Horizon })
		if len(same) == 1 {
			rules = same[0]
		}
		err = p.changeSource(l.Source, func(s *SourceRecord) {
			l.Grade = s.gradeOf(rules)
			s.Grades[l.Grade].Available += l.Remaining()
		})
		Index.Remove(p, oldKey)
		p.SaveLot(l)
		return err
	})
}

// UnmarkedLots is how many lots and audit entries a vault had when it was converted.
type UnmarkedLots struct {
	Lots    int `json:"lots"`
	Entries int `json:"entries"`
}

// markRefilled finds the lots that a refill of format 2 drew. Those are the newest in
// the pool, as far back as the audit log shows no other generation.
func (p Pools) markRefilled() error {
	unmarked := *p.head.Refills.Unmarked
	p.head.Refills.Unmarked = nil
	var pooled []Lot
	held := 0
	err := p.eachInPool(records.Under(Generated), func(l Lot) error {
		if l.Number <= unmarked.Lots {
			pooled, held = append(pooled, l), held+l.Count
		}
		return nil
	})
	if err != nil {
		return err
	}
	refilled, err := p.lastRefilled(unmarked.Entries, held)
	slices.SortFunc(pooled, func(a, b Lot) int { return b.Number - a.Number })
	for _, l := range pooled {
		refilled -= l.Count
		if refilled >= 0 {
			l.Refilled = true
			p.SaveLot(l)
		}
	}
	return err
}

// lastRefilled counts the keys that refills stored after an admin last generated any,
// up to an audit entry. It stops once it has enough, or has read a million entries.
func (p Pools) lastRefilled(lastEntry, enough int) (keys int, err error) {
	const page = 1000
	for end := lastEntry; end > max(lastEntry-1000*page, 0) && keys < enough; end -= page {
		found, err := scope.Entries.First(p, records.Range{After: records.Ordinal(max(end-page, 0)), Before: records.Ordinal(end + 1)}, page)
		if err != nil {
			return 0, err
		}
		for _, e := range slices.Backward(found) {
			if e.Action != "generate" {
				continue
			} else if e.Actor != permissions.Refill {
				return keys, nil
			}
			count, _, _ := strings.Cut(e.Detail, " ")
			n, _ := strconv.Atoi(count) // the entry starts with it
			keys += n
		}
	}
	return keys, nil
}
