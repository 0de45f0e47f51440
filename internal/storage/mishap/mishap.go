// Package mishap names the writes at which a simulation can fill a disk or kill a
// process. Outside tests no hook is set, and every write goes ahead.
package mishap

import "sync/atomic"

// Moment is a point just before or after a durable write.
type Moment string

// The moments. An error before a write stands for a full disk, and one after it for
// a process that died before it could act on the write.
const (
	BeforeCommit Moment = "before a commit"
	AfterCommit  Moment = "after a commit"
	BeforeAppend Moment = "before an append to the archive"
	AfterAppend  Moment = "after an append to the archive"
	BeforeMark   Moment = "before a high-water mark is raised"
	BeforeFile   Moment = "before a file is made"
)

// Hook decides whether the write to a file, or to a PostgreSQL store, fails.
type Hook func(place string, at Moment) error

var hook atomic.Pointer[Hook]

// Set installs the process's hook.
func Set(h Hook) { hook.Store(&h) }

// At returns the hook's error for a write, if there is a hook.
func At(place string, at Moment) error {
	if h := hook.Load(); h != nil && *h != nil {
		return (*h)(place, at)
	}
	return nil
}

// Portion returns how many items a long task may put into one commit. While there is a
// hook that is 1, so that a simulation's few items take several commits too.
func Portion(usual int) int {
	if h := hook.Load(); h != nil && *h != nil {
		return 1
	}
	return usual
}
