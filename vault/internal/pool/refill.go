package pool

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
)

// refillRecord is the refill's part of the head.
type refillRecord struct {
	// Restarted is when a server last dropped keys.
	Restarted time.Time `json:"restarted,omitzero"`
	// Keys and Lots count what was deleted. The keys count as retired.
	Keys int `json:"keys,omitempty"`
	Lots int `json:"lots,omitempty"`
	// Unmarked is set while lots of format 2 don't say who drew them.
	Unmarked *UnmarkedLots `json:"unmarked,omitempty"`
}

// Refill is what one process knows of its own refill.
type Refill struct {
	// Target is how many generated keys the refill keeps available, or 0 without one.
	Target atomic.Int64
	// Wary is set unless the server keeps the keys of earlier refills.
	Wary atomic.Bool
	// Stale is set until the keys of earlier refills are gone. No change runs meanwhile.
	Stale atomic.Bool
	// failure is set while the database refuses drawn keys.
	failure atomic.Pointer[error]
	// An archive keeps every refill, even a dropped one. So a server with an archive
	// that restarts often refills only as much as stations ask for, until it has been up
	// for a while. RestlessUntil is that time, in Unix seconds.
	RestlessUntil atomic.Int64
	demand        atomic.Int64 // the generated keys that were asked for

	mu            sync.Mutex
	next          chan struct{} // closed when keys are stored
	databaseStart string
}

const (
	// RestlessFor is how soon after a restart another counts as quick, and how long it
	// then limits the refill.
	RestlessFor = 10 * time.Minute
	// RefillPatience is how long a request for a batch waits for the refill.
	RefillPatience = 10 * time.Second
	// lotsPerDrop bounds the commits of [Pools.DropRefilled].
	lotsPerDrop = 64
)

// shortage is an [refusal.ErrPoolShort] that a refill could mend.
type shortage struct {
	error
	keys int
}

func (s *shortage) Unwrap() error { return s.error }

func (r *Refill) noteDemand(source string, keys int) {
	if source == Generated {
		r.demand.Add(int64(keys))
	}
}

// NoticeDatabaseStart makes the refilled keys stale if the database server has started again. Its disk
// may have been put back meanwhile, with the only replica that knew of the latest batches.
func (p Pools) NoticeDatabaseStart(started string) {
	r := &p.process.Refill
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.databaseStart != "" && r.databaseStart != started && r.Wary.Load() {
		r.Stale.Store(true)
	}
	r.databaseStart = started
}

// Limit returns the most keys that the refill should keep now, or 0 for its target.
func (r *Refill) Limit(now time.Time) int {
	if now.Unix() >= r.RestlessUntil.Load() {
		return 0
	}
	return int(max(1024, 2*r.demand.Load()))
}

// Stocked returns a channel that is closed when this process next stores keys.
func (r *Refill) Stocked() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next == nil {
		r.next = make(chan struct{})
	}
	return r.next
}

// Announce says that keys were stored, which closes the channel of [Refill.Stocked].
func (r *Refill) Announce() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next != nil {
		close(r.next)
		r.next = nil
	}
}

// Await reports whether a refused request is worth repeating, and if so first waits
// for keys. It waits only briefly, since another replica may store them.
func (r *Refill) Await(ctx context.Context, refused error, stocked <-chan struct{}, deadline time.Time) bool {
	short, is := errors.AsType[*shortage](refused)
	if !is || int64(short.keys) > r.Target.Load() || r.failure.Load() != nil || time.Now().After(deadline) {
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

// DropRefilled drops one commit's share of the refilled keys, and reports whether
// there were any.
func (p Pools) DropRefilled() (dropped bool, err error) {
	if p.head.Refills.Unmarked != nil {
		return true, p.markRefilled()
	}
	keys, count := 0, 0
	err = p.eachInPool(records.Under(Generated), func(l Lot) error {
		if !l.Refilled {
			return nil
		}
		keys, count = keys+l.Remaining(), count+1
		if err := p.dropRest(l); err != nil || count < lotsPerDrop {
			return err
		}
		return records.ErrEnough
	})
	if err != nil || count == 0 {
		return false, err
	}
	p.head.Refills.Restarted = p.Now
	p.Audit("refill.drop", "%d keys retired, which were drawn before this server started", keys)
	return true, nil
}

// dropRest retires a lot's available keys, and deletes them.
func (p Pools) dropRest(l Lot) error {
	n := l.Remaining()
	p.head.Keys.Retired += n
	if err := p.AddAvailable(l, -n); err != nil {
		return err
	}
	l.Rest = Retired
	if len(l.Withdrawn) > 0 { // which is rare, and those keys must stay known
		p.SaveLot(l)
		return nil
	}
	keys, err := p.LotKeys(l.Number)
	if err != nil {
		return err
	}
	p.Forgotten = append(p.Forgotten, p.Keyring.Fingerprints(keys[l.Next:])...)
	p.head.Refills.Keys += n
	l.Count = l.Next
	p.SaveLot(l)
	if l.Count == 0 {
		p.head.Refills.Lots++
		Lots.Remove(p, records.Ordinal(l.Number))
		LotFiles.Put(p, l.Number, nil)
		return nil
	}
	file, err := p.Keyring.SealLot(keys[:l.Count])
	LotFiles.Put(p, l.Number, file)
	return err
}

// NoteOutcome takes the result of storing drawn keys.
func (r *Refill) NoteOutcome(err error) {
	if errors.Is(err, storage.ErrUnavailable) {
		r.failure.Store(&err)
	} else {
		r.failure.Store(nil)
	}
}

// Explain returns a request's error, or the refill's if that is why the pool is short.
func (r *Refill) Explain(refused error) error {
	short, is := errors.AsType[*shortage](refused)
	if failure := r.failure.Load(); is && failure != nil && int64(short.keys) <= r.Target.Load() {
		return *failure
	}
	return refused
}
