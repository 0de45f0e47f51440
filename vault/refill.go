package vault

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"provisioner/internal/storage/records"
)

// Nothing shows that a whole machine was put back from a snapshot. But that takes a
// time in which no server runs. So a server that refills its pool starts by dropping
// what earlier refills drew, and a snapshot can't make it issue such a key twice.
// The keys are deleted and not just retired, or a restart loop would fill the disk.

// Refill describes how a server keeps its pool of generated keys full.
type Refill struct {
	// Target is the size that the pool is kept at.
	Target int
	// KeepPool keeps the keys of earlier refills. After a snapshot was put back, an
	// admin must then run [Vault.Recover] before the server starts.
	KeepPool bool
}

// BeginRefill declares that this process refills the pool. Call it before serving.
// Unless another replica is refilling already, it drops the keys that earlier refills
// drew. If that can't be committed now, it is done before the next change. From then
// on [Vault.Issue] waits for the refill when the pool is short.
func (v *Vault) BeginRefill(ctx context.Context, r Refill) error {
	v.refill.target.Store(int64(r.Target))
	if r.KeepPool {
		return nil
	}
	if !v.store.Attended(ctx) {
		v.refill.stale.Store(true)
		err := v.view(ctx, func(t *txn) error {
			if t.head.Archive != nil && t.Now.Sub(t.head.Refills.Restarted) < restlessFor {
				v.refill.restlessUntil.Store(t.Now.Add(restlessFor).Unix())
			}
			return nil
		})
		if err != nil {
			return err
		}
		if err := v.write(ctx, changeNothing); err != nil && !errors.Is(err, ErrUnavailable) {
			return err
		}
	}
	if !v.refill.stale.Load() {
		v.store.Attend(ctx)
	}
	return nil
}

// refillRecord is the refill's part of the head.
type refillRecord struct {
	// Restarted is when a server last dropped keys.
	Restarted time.Time `json:"restarted,omitzero"`
	// Keys and Lots count what was deleted. The keys count as retired.
	Keys int `json:"keys,omitempty"`
	Lots int `json:"lots,omitempty"`
	// Unmarked is set while lots of format 2 don't say who drew them.
	Unmarked *unmarkedLots `json:"unmarked,omitempty"`
}

// refill is what one process knows of its own refill.
type refill struct {
	target atomic.Int64
	// stale is set until the keys of earlier refills are gone. No change runs meanwhile.
	stale atomic.Bool
	// An archive keeps every refill, even a dropped one. So a server with an archive
	// that restarts often refills only as much as stations ask for, until it has been up
	// for a while.
	restlessUntil, demand atomic.Int64

	mu   sync.Mutex
	next chan struct{} // closed when keys are stored
}

const (
	restlessFor    = 10 * time.Minute
	refillPatience = 10 * time.Second
	lotsPerDrop    = 64
)

func (r *refill) noteDemand(source string, keys int) {
	if source == Generated {
		r.demand.Add(int64(keys))
	}
}

// limit returns the most keys that the refill should keep now, or 0 for its target.
func (r *refill) limit(now time.Time) int {
	if now.Unix() >= r.restlessUntil.Load() {
		return 0
	}
	return int(max(1024, 2*r.demand.Load()))
}

// stocked returns a channel that is closed when this process next stores keys.
func (r *refill) stocked() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next == nil {
		r.next = make(chan struct{})
	}
	return r.next
}

func (r *refill) announce() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next != nil {
		close(r.next)
		r.next = nil
	}
}

// shortage is an [ErrPoolShort] that a refill could mend.
type shortage struct {
	error
	keys int
}

func (s *shortage) Unwrap() error { return s.error }

// await reports whether a refused request is worth repeating, and if so first waits
// for keys. It waits only briefly, since another replica may store them.
func (r *refill) await(ctx context.Context, refused error, stocked <-chan struct{}, deadline time.Time) bool {
	short, is := errors.AsType[*shortage](refused)
	if !is || int64(short.keys) > r.target.Load() || time.Now().After(deadline) {
		return false
	}
	select {
	case <-stocked:
	case <-time.After(250 * time.Millisecond):
	case <-ctx.Done():
		return false
	}
	return true
}

// dropRefilled drops one commit's share of the refilled keys, and reports whether
// there were any.
func (t *txn) dropRefilled() (dropped bool, err error) {
	if t.head.Refills.Unmarked != nil {
		return true, t.markRefilled()
	}
	keys, count := 0, 0
	err = t.eachInPool(records.Under(Generated), func(l lot) error {
		if !l.Refilled {
			return nil
		}
		keys, count = keys+l.remaining(), count+1
		if err := t.dropRest(l); err != nil || count < lotsPerDrop {
			return err
		}
		return records.ErrEnough
	})
	if err != nil || count == 0 {
		return false, err
	}
	t.head.Refills.Restarted = t.Now
	t.Audit("refill.drop", "%d keys retired, which were drawn before this server started", keys)
	return true, nil
}

// dropRest retires a lot's available keys, and deletes them.
func (t *txn) dropRest(l lot) error {
	n := l.remaining()
	t.head.Keys.Retired += n
	if err := t.addAvailable(l, -n); err != nil {
		return err
	}
	l.Rest = retired
	if len(l.Withdrawn) > 0 { // which is rare, and those keys must stay known
		t.saveLot(l)
		return nil
	}
	keys, err := t.lotKeys(l.Number)
	if err != nil {
		return err
	}
	t.Forgotten = append(t.Forgotten, t.Keyring.Fingerprints(keys[l.Next:])...)
	t.head.Refills.Keys += n
	l.Count = l.Next
	t.saveLot(l)
	if l.Count == 0 {
		t.head.Refills.Lots++
		lots.Remove(t, records.Ordinal(l.Number))
		lotFiles.Put(t, l.Number, nil)
		return nil
	}
	file, err := t.Keyring.SealLot(keys[:l.Count])
	lotFiles.Put(t, l.Number, file)
	return err
}
