package httpapi

import (
	"runtime/debug"
	"sync"
)

// By default the heap grows to twice what is in use before it is collected. A bulk
// request's memory is nearly all arrays without pointers, which cost little to
// collect, so it is collected after eagerPercent of growth instead.
const eagerPercent = 15

// collector is shared by all servers, because the setting is the process's.
var collector struct {
	sync.Mutex
	eager  int // requests
	before int // the percentage to go back to
}

// collectEagerly makes the garbage collector run sooner until relax is called. It
// keeps a GOGC that is lower already, or off.
func collectEagerly() (relax func()) {
	collector.Lock()
	defer collector.Unlock()
	if collector.eager++; collector.eager == 1 {
		collector.before = debug.SetGCPercent(eagerPercent)
		debug.SetGCPercent(min(collector.before, eagerPercent))
	}
	return func() {
		collector.Lock()
		defer collector.Unlock()
		if collector.eager--; collector.eager == 0 {
			debug.SetGCPercent(collector.before)
		}
	}
}
