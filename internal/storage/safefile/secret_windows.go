package safefile

import (
	"io/fs"
	"os"

	"golang.org/x/sys/windows"
)

// openHiddenFor opens a file in the folder of path, which Windows removes when it is closed.
func openHiddenFor(path string) (f *os.File, link func(path string) error, err error) {
	removeLeftovers(path)
	return openFleeting(secretName(path))
}

// openWatched marks a new file for deletion, which unlike FILE_FLAG_DELETE_ON_CLOSE can be
// undone on any file system. A kill between that and the renaming leaves the file, whole.
func openWatched(name string) (watched, error) {
	f, err := createWith(windows.FILE_ATTRIBUTE_NORMAL, windows.DELETE, name)
	if err != nil {
		return watched{}, err
	}
	setDeletion := func(pending byte) error {
		if err := windows.SetFileInformationByHandle(windows.Handle(f.Fd()), windows.FileDispositionInfo, &pending, 1); err != nil {
			return &fs.PathError{Op: "mark", Path: name, Err: err}
		}
		return nil
	}
	if err := setDeletion(1); err != nil {
		_ = f.Close()
		_ = os.Remove(name)
		return watched{}, err
	}
	return watched{f, func() error { return setDeletion(0) }, func() {}}, nil
}
