package journal

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// birthOf returns a file's inode number, and when it was made and last written. No
// call sets the time of birth. It returns "" if the file system keeps none.
func birthOf(path string) string {
	const needed = unix.STATX_INO | unix.STATX_BTIME | unix.STATX_MTIME
	var stat unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, 0, needed, &stat) != nil || stat.Mask&needed != needed || stat.Btime.Sec == 0 {
		return ""
	}
	return fmt.Sprintf("%d@%d.%09d,%d.%09d", stat.Ino, stat.Btime.Sec, stat.Btime.Nsec, stat.Mtime.Sec, stat.Mtime.Nsec)
}
