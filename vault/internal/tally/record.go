package tally

import (
	"encoding/binary"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

// packRollUp returns a roll-up's record. It is not JSON, which takes ten times as
// long to decode. A number is a varint, and a text is its length and its bytes:
//
//	the period's start as a Unix time, the source, and the policy as JSON
//	accepted, rejected, and each count of the two histograms
//	to the end, in order of name: a reason and its count
func packRollUp(c *Counter) []byte {
	record := binary.AppendVarint(nil, c.Hour.Unix())
	number := func(n int) { record = binary.AppendVarint(record, int64(n)) }
	text := func(s string) {
		number(len(s))
		record = append(record, s...)
	}
	text(c.Source)
	text(string(policyJSON(c.Policy)))
	for _, n := range slices.Concat([]int{c.Tally.Accepted, c.Tally.Rejected}, c.Tally.MaxCounts[:], c.Tally.StateBits[:]) {
		number(n)
	}
	for _, reason := range slices.Sorted(maps.Keys(c.Tally.Reasons)) {
		text(string(reason))
		number(c.Tally.Reasons[reason])
	}
	return record
}

// rollUpUnpacker reads the records of packRollUp. It decodes each policy only once.
type rollUpUnpacker struct {
	policies map[string]vetting.Policy // by their JSON
	rest     []byte
	broken   bool
}

func (u *rollUpUnpacker) unpack(record []byte) (c Counter, err error) {
	u.rest, u.broken = record, false
	c.Hour = time.Unix(u.number(), 0).UTC()
	c.Source = string(u.text())
	c.Policy = u.policy()
	c.Tally.Accepted = int(u.number())
	c.Tally.Rejected = int(u.number())
	for _, histogram := range [][]int{c.Tally.MaxCounts[:], c.Tally.StateBits[:]} {
		for i := range histogram {
			histogram[i] = int(u.number())
		}
	}
	if len(u.rest) > 0 {
		c.Tally.Reasons = map[vetting.Reason]int{}
	}
	for len(u.rest) > 0 && !u.broken {
		reason := vetting.Reason(u.text())
		c.Tally.Reasons[reason] = int(u.number())
	}
	if u.broken {
		return Counter{}, refusal.Damaged("a record of collection %s can't be read", rollUps)
	}
	return c, nil
}

func (u *rollUpUnpacker) number() int64 {
	n, size := binary.Varint(u.rest)
	if size <= 0 {
		u.broken = true
		return 0
	}
	u.rest = u.rest[size:]
	return n
}

func (u *rollUpUnpacker) text() (text []byte) {
	size := u.number()
	if size < 0 || size > int64(len(u.rest)) {
		u.broken = true
		return nil
	}
	text, u.rest = u.rest[:size], u.rest[size:]
	return text
}

func (u *rollUpUnpacker) policy() vetting.Policy {
	text := u.text()
	if known, ok := u.policies[string(text)]; ok {
		return known
	}
	var p vetting.Policy
	if json.Unmarshal(text, &p) != nil {
		u.broken = true
		return p
	}
	if u.policies == nil {
		u.policies = map[string]vetting.Policy{}
	}
	u.policies[string(text)] = p
	return p
}
