//go:build unix

package journal

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// fileIdentity tells a file from its copies. An inode's number alone would not: a
// copy often gets the number of the file that it replaces.
func fileIdentity(path string) (identity, error) {
	var stat unix.Stat_t
	err := unix.Stat(path, &stat)
	return identity{untouched: fmt.Sprintf("%d@%d", stat.Ino, stat.Ctim.Nano()), birth: birthOf(path)}, err
}
