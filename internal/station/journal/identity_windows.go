package journal

import (
	"fmt"
	"os"

	"golang.org/x/sys/windows"
)

// fileIdentity tells a file from its copies. NTFS never gives a new file the index
// of a deleted one, and a new owner or ACL leaves the time of the last write alone.
func fileIdentity(path string) (identity, error) {
	f, err := os.Open(path)
	if err != nil {
		return identity{}, err
	}
	defer f.Close()
	var info windows.ByHandleFileInformation
	err = windows.GetFileInformationByHandle(windows.Handle(f.Fd()), &info)
	return identity{untouched: fmt.Sprintf("%d.%d@%d", info.FileIndexHigh, info.FileIndexLow, info.LastWriteTime.Nanoseconds())}, err
}
