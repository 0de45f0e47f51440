package ledger

import (
	"errors"
	"fmt"
	"strings"

	"provisioner/internal/storage/mishap"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/refusal"
)

// sweepStep is the most batches that one commit revokes.
const sweepStep = 500

// sweeps has the latest sweep of each station, by its name.
const sweeps records.Collection[Progress] = "sweeps"

// Sweep revokes all the batches of one station, oldest first, in as many commits as that
// takes. While it is unfinished, the station's requests and all exports are refused with
// [access.Sweeping]. So no key of a batch that it has yet to reach leaves the vault, and the
// station adds no batch that it would catch by mistake.
type Sweep struct {
	ledger  *Ledger
	station string
}

// Progress says how far a [Sweep] has come.
type Progress struct {
	// Through is a batch's number. The station's batches up to it are revoked, so a
	// later sweep starts there too.
	Through    int  `json:"through"`
	Rows       int  `json:"rows"` // that this sweep has revoked
	Unfinished bool `json:"unfinished,omitempty"`
	// By and Reason are for the audit entry of each step, whoever takes it.
	By     string `json:"by"`
	Reason string `json:"reason,omitempty"`
}

// Sweep returns the sweep of a station, which need not have begun.
func (l *Ledger) Sweep(station string) Sweep { return Sweep{l, station} }

// Progress returns that of the station's latest sweep, or the zero value.
func (s Sweep) Progress() (Progress, error) {
	p, _, err := sweeps.Get(s.ledger, s.station)
	return p, err
}

// begin takes the first step of a sweep, or the next of one that is unfinished. It
// returns the sweep's rows so far.
func (s Sweep) begin(reason string) (int, error) {
	l := s.ledger
	if _, err := l.Callers.Get(s.station); errors.Is(err, refusal.ErrNotFound) && l.Timeline.MayHaveForgotten() {
		return 0, l.revokeForgotten(Revocation{Station: s.station, Reason: reason}, err)
	} else if err != nil {
		return 0, err
	}
	// Its lost batches may come back even after a reconciliation.
	revocations.Put(l, "station/"+s.station, l.Moment())
	p, err := s.Progress()
	if err == nil && !p.Unfinished {
		p = Progress{Through: p.Through, By: l.Actor}
		p.Reason, err = l.WithoutSecrets(reason)
	}
	if err != nil {
		return 0, err
	}
	p, err = s.advance(p)
	return p.Rows, err
}

// Step revokes the next batches, if the sweep is unfinished.
func (s Sweep) Step() (Progress, error) {
	p, err := s.Progress()
	if err != nil || !p.Unfinished {
		return p, err
	}
	return s.advance(p)
}

func (s Sweep) advance(before Progress) (Progress, error) {
	l, p, changesBefore := s.ledger, before, s.ledger.head.Changes
	batches, more, err := s.next(p.Through)
	if err != nil {
		return p, err
	}
	for _, b := range batches {
		rows, err := l.revokeBatch(b)
		if err != nil {
			return p, err
		}
		p.Through, p.Rows = b.Number, p.Rows+rows
	}
	p.Unfinished = more
	sweeps.Put(l, s.station, p)
	// Revoking a batch is a change even if each of its keys was revoked before. So is
	// revoking a station whose batches may yet be handed back.
	if before.Unfinished || p.Unfinished || l.head.Changes != changesBefore || l.Timeline.MayHaveForgotten() {
		s.audit(before, p)
	}
	caller, err := l.Callers.Get(s.station)
	if err == nil && caller.Sweeping != p.Unfinished {
		caller.Sweeping = p.Unfinished
		access.Records.Put(l, s.station, caller)
	}
	return p, err
}

// next reads one step's batches, and reports whether more follow them.
func (s Sweep) next(after int) (batches []Record, more bool, err error) {
	limit, index := mishap.Portion(sweepStep), records.Under(s.station)
	index.After += records.Ordinal(after)
	numbers, err := StationBatches.First(s.ledger, index, limit+1)
	if err != nil {
		return nil, false, err
	}
	var keys []string
	for _, number := range numbers[:min(len(numbers), limit)] {
		keys = append(keys, records.Ordinal(number))
	}
	err = s.ledger.Prefetch(string(Records), keys)
	batches = make([]Record, len(keys))
	for i := 0; i < len(keys) && err == nil; i++ {
		batches[i], err = Records.Need(s.ledger, keys[i])
	}
	return batches, len(numbers) > limit, err
}

// audit logs one step under the admin who began the sweep. [Ledger.RevokerOf] reads it.
func (s Sweep) audit(before, after Progress) {
	l, stage := s.ledger, ""
	if after.Unfinished {
		stage = "not finished, "
	} else if before.Unfinished {
		stage = fmt.Sprintf("finished with %d in all, ", after.Rows)
	}
	defer func(actor string) { l.Actor = actor }(l.Actor)
	l.Actor = after.By
	l.Audit("revoke", "station %s, %s%d newly revoked%s", s.station, stage, after.Rows-before.Rows, strings.TrimSuffix(": "+after.Reason, ": "))
}

// RefuseWhileSweeping returns [access.Sweeping] if any station's sweep is unfinished.
func (l *Ledger) RefuseWhileSweeping() error {
	return sweeps.Each(l, records.All, func(station string, p Progress) error {
		if p.Unfinished {
			return access.Sweeping{Station: station}
		}
		return nil
	})
}

// CheckSweeps verifies that just the stations with an unfinished sweep are held up by one.
func (l *Ledger) CheckSweeps() error {
	return access.Records.Each(l, records.All, func(name string, caller access.Record) error {
		p, err := l.Sweep(name).Progress()
		if err == nil && p.Unfinished != caller.Sweeping {
			return refusal.Damaged("caller %s and the record of its revocation disagree on whether that is finished", name)
		}
		return err
	})
}
