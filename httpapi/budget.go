package httpapi

import (
	"context"
	"net/http"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// A request takes up to about ten times its weight in memory. These limits keep
// all requests together within 1 GiB.
const (
	// bulkRoom is shared by admins' long tasks, and by any request that is heavier
	// than callerRoom. One that is heavier than bulkRoom runs alone.
	bulkRoom = 48 << 20
	// lineRoom is for the rest, such as receipts, so that these never wait behind an
	// import. One caller gets at most callerRoom of it, however slowly it sends.
	lineRoom   = 32 << 20
	callerRoom = 6 << 20
)

// How long a request waits for room. The first is within workLimit.
const (
	roomWait     = 20 * time.Second
	longRoomWait = 10 * time.Minute
)

var errNoRoom error = newProblem(http.StatusServiceUnavailable, "unavailable", "the server is busy with other large requests: repeat this one later")

// budget makes requests with large bodies take turns, in the order of their arrival.
type budget struct {
	bulk, line *semaphore.Weighted

	mu      sync.Mutex
	callers map[string]*semaphore.Weighted
}

func newBudget() *budget {
	return &budget{bulk: semaphore.NewWeighted(bulkRoom), line: semaphore.NewWeighted(lineRoom), callers: map[string]*semaphore.Weighted{}}
}

// reserve waits until there is room for a request, and returns the function that
// gives the room back.
func (b *budget) reserve(ctx context.Context, caller string, weight int64, long bool) (release func(), err error) {
	wait := roomWait
	if long {
		wait = longRoomWait
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	if long || weight > callerRoom {
		return b.reserveBulk(ctx, min(weight, bulkRoom))
	}
	own := b.shareOf(caller)
	if own.Acquire(ctx, weight) != nil {
		return nil, errNoRoom
	}
	if b.line.Acquire(ctx, weight) != nil {
		own.Release(weight)
		return nil, errNoRoom
	}
	return func() {
		b.line.Release(weight)
		own.Release(weight)
	}, nil
}

func (b *budget) reserveBulk(ctx context.Context, weight int64) (release func(), err error) {
	if b.bulk.Acquire(ctx, weight) != nil {
		return nil, errNoRoom
	}
	if weight <= bulkRoom/4 {
		return func() { b.bulk.Release(weight) }, nil
	}
	relax := collectEagerly()
	return func() {
		// Otherwise the next request would pile its memory on this one's garbage.
		debug.FreeOSMemory()
		relax()
		b.bulk.Release(weight)
	}, nil
}

func (b *budget) shareOf(caller string) *semaphore.Weighted {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.callers[caller] == nil {
		b.callers[caller] = semaphore.NewWeighted(callerRoom)
	}
	return b.callers[caller]
}
