package ledger

import (
	"cmp"
	"strings"
	"time"

	"provisioner/batch"
	"provisioner/vault/internal/scope"
)

// Revoker says who revoked a row, and why.
type Revoker struct {
	By, Why string
	// Entry is the revocation's in the audit log, or 0 if that was not found.
	Entry int
}

// RevokerOf finds a row's revocation in the audit log, among those of the same second.
func (l *Ledger) RevokerOf(row Row) (Revoker, error) {
	b, at := &row.Batch, cmp.Or(row.Receipt.RevokedAt, row.Batch.RevokedAt)
	if at == 0 {
		return Revoker{}, nil
	}
	entries, known := l.revocationsAt[at]
	if !known {
		var err error
		if entries, err = l.Whole(scope.LogFilter{From: at.Time(), To: at.Time().Add(time.Second), Action: "revoke"}); err != nil {
			return Revoker{}, err
		}
		l.revocationsAt[at] = entries
	}
	// These are the ways in which this package words a revocation.
	key := "key " + batch.KeyID(b.ID, row.Place)
	for _, e := range entries {
		starts := func(text string) bool { return strings.HasPrefix(e.Detail, text) }
		_, reason, _ := strings.Cut(e.Detail, "newly revoked")
		r := Revoker{By: e.Actor, Why: strings.TrimPrefix(reason, ": "), Entry: e.Sequence}
		switch alone := row.Receipt.RevokedAt != 0; {
		case starts("batch "+b.ID) && strings.HasPrefix(reason, ", as was asked"):
			r.By, r.Why = scope.Self, "an admin had asked for it before its batch was handed back"
		case alone && starts(key+","):
		case alone && starts(key+": its tag was moved"):
			r.Why = strings.TrimPrefix(e.Detail, key+": ")
		case alone && starts(key+":"):
			r.Why = "its tag was reset"
		case alone && strings.Contains(e.Detail, " keys are in both ") && strings.Contains(e.Detail, b.ID):
			r.By, r.Why = scope.Self, "a key was issued twice"
		case !alone && starts("batch "+b.ID+","):
			r.Why = strings.TrimSuffix("its whole batch was revoked: "+r.Why, ": ")
		case !alone && starts("station "+b.Station+","):
			r.Why = strings.TrimSuffix("all its station's keys were revoked: "+r.Why, ": ")
		default:
			continue
		}
		return r, nil
	}
	return Revoker{}, nil
}
