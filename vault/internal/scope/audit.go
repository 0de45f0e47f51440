package scope

import (
	"fmt"
	"time"

	"provisioner/internal/safetext"
	"provisioner/internal/sealing/auditchain"
	"provisioner/internal/storage/records"
)

// Entries is the audit log, by sequence number.
const Entries records.Collection[AuditEntry] = "audit"

// Collections lists what a backup must copy of this part.
var Collections = []string{string(Entries), string(logIndex)}

// AuditEntry is one entry of the audit log. Its hash chains it to the one before.
type AuditEntry struct {
	Sequence int       `json:"sequence"`
	Time     time.Time `json:"time"`
	Actor    string    `json:"actor"`
	Action   string    `json:"action"`
	Detail   string    `json:"detail"`
	Hash     string    `json:"hash" doc:"SHA-256 of the previous hash and this entry's other fields, a line each."`
}

// Log is the audit log's part of the head: its length, and its last entry's hash.
type Log struct {
	Entries   int    `json:"entries"`
	AuditHash string `json:"audit_hash"`
	// Unindexed counts the first entries that an earlier release wrote, and that are yet to be indexed.
	Unindexed int `json:"unindexed,omitempty"`
}

// Audit appends an entry to the audit log, in the same transaction as the change
// that it describes.
func (s *Scope) Audit(action, format string, args ...any) {
	s.Log.Entries++
	e := AuditEntry{
		Sequence: s.Log.Entries, Time: s.Now, Actor: s.Actor, Action: action,
		Detail: safetext.Printable(fmt.Sprintf(format, args...)),
	}
	e.Hash = auditchain.Entry(e).HashAfter(s.Log.AuditHash)
	s.Log.AuditHash = e.Hash
	Entries.Put(s, records.Ordinal(e.Sequence), e)
	s.index(e)
}

// LastChange returns the time of the last audit entry that a caller caused. Unless
// before is zero, it passes over the entries from that time on: a vault that has
// worked on since it went back has entries that are later than what it lost.
func (s *Scope) LastChange(before time.Time) (_ time.Time, err error) {
	n := s.Log.Entries
	if !before.IsZero() {
		n, err = s.EntriesBefore(before)
	}
	for n = max(n, 1); err == nil; n-- {
		var e AuditEntry
		e, err = Entries.Need(s, records.Ordinal(n))
		if e.Actor != Self {
			return e.Time, err
		}
	}
	return time.Time{}, err
}
