package main

import (
	"math"
	"os"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// followMemoryCap makes the garbage collector work to stay within the cgroup's
// memory limit, of which Go knows nothing. A quarter is left for the database's
// pages and the runtime. GOMEMLIMIT takes precedence.
func followMemoryCap() {
	limit, err := memlimit.FromCgroup() // fails where there is no cgroup, or no limit
	if err == nil && os.Getenv("GOMEMLIMIT") == "" && limit > 0 && limit < math.MaxInt64 {
		debug.SetMemoryLimit(int64(limit) / 4 * 3)
	}
}
