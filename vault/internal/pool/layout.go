package pool

import "provisioner/internal/storage/compact"

// Every batch reads and writes these records, and JSON is slow.
func init() {
	Sources.Compact(sourceLayout)
	Lots.Compact(lotLayout)
}

func lotLayout(c *compact.Codec, l *Lot) {
	c.Ints(&l.Number, &l.Horizon, &l.Grade, &l.Count, &l.Next, &l.Revoked)
	for _, text := range []*string{&l.Source, &l.Policy, (*string)(&l.Rest), &l.SharedBy} {
		c.Text(text)
	}
	c.Flags(&l.Refilled)
	compact.List(c, &l.Withdrawn, compact.Int[int])
}

func sourceLayout(c *compact.Codec, s *SourceRecord) {
	c.Text(&s.Name)
	c.Ints(&s.Available, &s.Tally.Accepted, &s.Tally.Rejected)
	for i := range s.Tally.MaxCounts {
		compact.Int(c, &s.Tally.MaxCounts[i])
	}
	for i := range s.Tally.StateBits {
		compact.Int(c, &s.Tally.StateBits[i])
	}
	compact.JSON(c, &s.Tally.Reasons)
	compact.JSON(c, &s.Grades)
}
