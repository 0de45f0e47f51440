package pool

import "provisioner/internal/storage/compact"

// Every batch reads and writes its source's record. As JSON, its tally would take
// longer than all the batch's other records.
func init() { Sources.Compact(sourceLayout) }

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
