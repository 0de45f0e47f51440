//go:build unix

package volatile

import (
	"fmt"
	"os"
	"runtime"
	"syscall"
)

// systemPlace is not under XDG_RUNTIME_DIR, which one user has in a login session, and
// lacks under cron or sudo.
func systemPlace() place {
	if runtime.GOOS != "linux" {
		return folder("")
	}
	return folder(fmt.Sprintf("/dev/shm/provisioner-%d", os.Geteuid()))
}

// checkOwn refuses a link, and a folder that another user made or can write to. The
// sticky bit of /dev/shm keeps others from replacing a folder that has passed.
func checkOwn(dir string) error {
	info, err := os.Lstat(dir)
	if err != nil {
		return err
	}
	stat, known := info.Sys().(*syscall.Stat_t)
	if !known || !info.IsDir() || int(stat.Uid) != os.Geteuid() || info.Mode().Perm()&0o022 != 0 {
		return fmt.Errorf("%s is not a folder that only this user can write to: remove it, or name another in %s", dir, DirVariable)
	}
	return nil
}
