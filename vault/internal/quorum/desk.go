package quorum

import (
	"encoding/json"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// Records has the requests by id, until they expire.
const Records records.Collection[Request] = "approvals"

// Collections lists what a backup must copy of this part.
var Collections = []string{string(Records)}

// Rule is the approvals' part of the head.
type Rule struct {
	// Quorum is how many admins must agree to a change. Below 2, none waits.
	Quorum int `json:"quorum,omitempty"`
}

// Desk is the requests for approval within one transaction.
type Desk struct {
	*scope.Scope
	head     *Rule
	timeline *timeline.Timeline
	changeOf func(Request) (Change, error)
}

// Open opens the requests for a transaction. changeOf reads what a stored one asks for.
func Open(s *scope.Scope, head *Rule, t *timeline.Timeline, changeOf func(Request) (Change, error)) Desk {
	return Desk{s, head, t, changeOf}
}

// Needed reports whether changes wait for approval.
func (d Desk) Needed() bool { return d.head.Quorum > 1 }

// Change is what a request asks for, ready to be made in this transaction.
type Change struct {
	// Kind and Text are stored with the request. Two changes are the same if both are equal.
	Kind string
	Text json.RawMessage
	// Describe refuses a change that can't be made now, and otherwise says exactly what it
	// would do.
	Describe func() (string, error)
	// Apply makes the change.
	Apply func() error
}

// The two kinds of change that have rules of their own. Approving an import only permits
// it, and an unlock takes effect unless it is denied.
const (
	ImportKind = "import.allow"
	UnlockKind = "approvals.unlock"
)
