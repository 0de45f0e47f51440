package volatile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// folder keeps each value in a file.
type folder string

// path returns where a value is kept, unless another user could have put it there.
// The name includes the boot's id, in case the folder is on a disk after all.
func (f folder) path(name string) (string, error) {
	if f == "" {
		return "", fmt.Errorf("this system has no folder in memory: name one in %s", DirVariable)
	} else if err := checkOwn(string(f)); err != nil {
		return "", err
	}
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // only Linux has one
	return filepath.Join(string(f), name+"@"+strings.TrimSpace(string(boot))), nil
}

func (f folder) get(name string) ([]byte, error) {
	path, err := f.path(name)
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

func (f folder) set(name string, value []byte) error {
	made := os.MkdirAll(string(f), 0o700)
	path, err := f.path(name)
	if err != nil {
		return errors.Join(err, made)
	} else if err := os.WriteFile(path+".new", value, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

func (f folder) remove(name string) error {
	path, err := f.path(name)
	if err != nil {
		return err
	}
	return os.Remove(path)
}
