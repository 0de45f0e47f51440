package volatile

import (
	"fmt"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"

	"provisioner/internal/storage/safefile"
)

// registryKey is a volatile key of the current user. Windows never writes it to disk,
// and drops it when the user's last session ends.
type registryKey string

func systemPlace() place { return registryKey(`Software\provisioner-marks`) }

// checkOwn makes a folder private, which fails if it is another user's.
func checkOwn(dir string) error { return safefile.Dir(dir) }

// Package registry can't make a volatile key.
var regCreateKeyEx = windows.NewLazySystemDLL("advapi32.dll").NewProc("RegCreateKeyExW")

const optionVolatile = 1

func (r registryKey) open() (key registry.Key, err error) {
	path, err := windows.UTF16PtrFromString(string(r))
	if err != nil {
		return 0, err
	}
	status, _, _ := regCreateKeyEx.Call(uintptr(registry.CURRENT_USER), uintptr(unsafe.Pointer(path)), 0, 0,
		optionVolatile, registry.QUERY_VALUE|registry.SET_VALUE, 0, uintptr(unsafe.Pointer(&key)), 0)
	if status != 0 {
		return 0, fmt.Errorf(`can't open HKEY_CURRENT_USER\%s: %w`, r, syscall.Errno(status))
	}
	return key, nil
}

func (r registryKey) use(do func(registry.Key) error) error {
	key, err := r.open()
	if err != nil {
		return err
	}
	defer key.Close()
	return do(key)
}

func (r registryKey) get(name string) (value []byte, err error) {
	err = r.use(func(key registry.Key) error {
		value, _, err = key.GetBinaryValue(name)
		return err
	})
	return value, err
}

func (r registryKey) set(name string, value []byte) error {
	return r.use(func(key registry.Key) error { return key.SetBinaryValue(name, value) })
}

func (r registryKey) remove(name string) error {
	return r.use(func(key registry.Key) error { return key.DeleteValue(name) })
}
