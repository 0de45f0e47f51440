//go:build !linux && !darwin && !windows

package safefile

func freeBytes(string) (free uint64, known bool) { return 0, false }
