package stacktest

import (
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
)

// WantKeys checks the counts of the stored keys.
func (s *Stack) WantKeys(want pool.KeyCounts) {
	s.T.Helper()
	roomtest.WantEqual(s.T, "the keys", s.Head.Keys, want)
}

// WantLog checks the audit log's last entries, each given as "action: detail".
func (s *Stack) WantLog(want ...string) {
	s.T.Helper()
	var got []string
	s.Do(func(r Rooms) error {
		last := records.Range{After: records.Ordinal(max(s.Log.Entries-len(want), 0)), Before: records.End}
		return scope.Entries.Each(r, last, func(_ string, e scope.AuditEntry) error {
			got = append(got, e.Action+": "+e.Detail)
			return nil
		})
	})
	roomtest.WantEqual(s.T, "the audit log's end", got, want)
}
