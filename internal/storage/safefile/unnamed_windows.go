package safefile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// openUnnamed opens the nearest thing to a file without a name: one whose name Windows
// removes when it is closed, or the process is killed. link gives it a second name,
// which stays.
func openUnnamed(dir string) (f *os.File, link func(path string) error, err error) {
	return openFleeting(numbered(filepath.Join(dir, ".draft.")))
}

func openFleeting(name string) (f *os.File, link func(path string) error, err error) {
	f, err = createWith(windows.FILE_FLAG_DELETE_ON_CLOSE, 0, name)
	if err != nil {
		return nil, nil, err
	}
	return f, func(path string) error {
		switch err := os.Link(f.Name(), path); {
		case err == nil:
			return f.Close() // until then, most programs can't open it
		case errors.Is(err, fs.ErrExist):
			return fs.ErrExist
		default:
			return errors.ErrUnsupported // as on FAT; a copy meets any other cause again
		}
	}, nil
}
