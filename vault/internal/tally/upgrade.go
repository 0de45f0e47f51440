package tally

import "provisioner/internal/storage/records"

// RollUpCounters is the stage of the upgrade that makes the roll-ups, which format
// 1 didn't have. A step passes up to limit counters after a key, and opens the hour of
// the last one. It returns the key to go on after, or "" at the end.
func (b Book) RollUpCounters(after string, limit int) (next string, err error) {
	var last string
	seen := 0
	err = b.Scan(string(counters), records.Range{After: after, Before: records.End}, func(key string, _ []byte) error {
		last = key
		seen++
		if seen < limit {
			return nil
		}
		next = key
		return records.ErrEnough
	})
	if err != nil || seen == 0 {
		return "", err
	}
	c, err := counters.Need(b, last)
	if err != nil {
		return "", err
	}
	return next, b.advanceOpenHour(c.Hour)
}
