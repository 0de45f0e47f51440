package archive

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"
)

// A system call on a stalled network mount never returns, and can't be cancelled. So
// every use of a folder is cut into short steps, and each step runs in a goroutine
// that its caller can leave behind. All else runs in the caller's goroutine: its
// callbacks, and every change to a [Writer].
//
// A step that was left behind may still take effect. Until it has ended, the process
// begins no other step in that folder and keeps the folder's lock. So whoever comes
// next finds what a crash just after that step would have left.

// ErrStalled means that a folder doesn't answer. Any function that uses a folder
// may fail with it, and works again once the folder has answered.
var ErrStalled = errors.New("the disk does not answer")

// stallLimit bounds one step. It is a variable so that tests can shorten it.
var stallLimit = 10 * time.Second

// stride is the most bytes that one step reads or writes.
const stride = 2 << 20

// folder is what the process knows of an archive's folder.
type folder struct {
	dir string

	mu sync.Mutex
	// stuck counts the steps that were left behind, and have not ended.
	stuck int
	// postponed is the tidying that waits for them, in order.
	postponed []func()
	// own lists the series that the lock's present holder has begun or resumed.
	own []string
}

var folders = struct {
	sync.Mutex
	byDir map[string]*folder
}{byDir: map[string]*folder{}}

func folderAt(dir string) *folder {
	dir = filepath.Clean(dir)
	folders.Lock()
	defer folders.Unlock()
	if folders.byDir[dir] == nil {
		folders.byDir[dir] = &folder{dir: dir}
	}
	return folders.byDir[dir]
}

// do runs a step, which must not use what its caller may change afterwards.
func (f *folder) do(step func() error) error {
	_, err := fetch(f, func() (struct{}, error) { return struct{}{}, step() })
	return err
}

// fetch is [folder.do] for a step with a result.
func fetch[T any](f *folder, step func() (T, error)) (T, error) {
	return obtain(f, step, func(T) {})
}

// obtain is [fetch] for a result that must be given back, such as an open file. It
// calls discard with a result that comes too late.
func obtain[T any](f *folder, step func() (T, error), discard func(T)) (result T, err error) {
	f.mu.Lock()
	stuck := f.stuck > 0
	f.mu.Unlock()
	if stuck {
		return result, f.stalled()
	}
	return await(f, step, discard)
}

// tidy closes or unlocks something: now, or else when the folder answers again.
func (f *folder) tidy(step func()) {
	f.mu.Lock()
	stuck := f.stuck > 0
	if stuck {
		f.postponed = append(f.postponed, step)
	}
	f.mu.Unlock()
	if !stuck {
		_, _ = await(f, func() (struct{}, error) { step(); return struct{}{}, nil }, func(struct{}) {})
	}
}

// await runs a step, and leaves it behind if it takes too long.
func await[T any](f *folder, step func() (T, error), discard func(T)) (none T, _ error) {
	type outcome struct {
		result T
		err    error
	}
	ended, left := make(chan outcome), make(chan struct{})
	go func() {
		result, err := step()
		select {
		case ended <- outcome{result, err}:
		case <-left:
			if err == nil {
				discard(result)
			}
			f.unstick()
		}
	}()
	limit := time.NewTimer(stallLimit)
	defer limit.Stop()
	select {
	case o := <-ended:
		return o.result, o.err
	case <-limit.C:
		f.mu.Lock()
		f.stuck++
		f.mu.Unlock()
		close(left)
		return none, f.stalled()
	}
}

// unstick ends a step that was left behind. The last one does the postponed tidying
// before the folder can be used again.
func (f *folder) unstick() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for f.stuck == 1 && len(f.postponed) > 0 {
		next := f.postponed[0]
		f.postponed = f.postponed[1:]
		f.mu.Unlock()
		next()
		f.mu.Lock()
	}
	f.stuck--
}

func (f *folder) stalled() error { return fmt.Errorf("%w at %s", ErrStalled, f.dir) }
