//go:build linux || darwin

package safefile

import "golang.org/x/sys/unix"

func freeBytes(dir string) (free uint64, known bool) {
	var fs unix.Statfs_t
	// A file system that keeps no count of its blocks or files gives a total of 0.
	if unix.Statfs(dir, &fs) != nil || fs.Blocks == 0 {
		return 0, false
	} else if fs.Files > 0 && fs.Ffree == 0 {
		return 0, true
	}
	return fs.Bavail * uint64(fs.Bsize), true
}
