package safefile

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/windows"
)

// Move renames a file or a folder, and flushes nothing. Windows refuses while another
// program, such as a virus scanner, has either one open, so Move tries for two seconds.
func Move(from, to string) error {
	for pause := time.Millisecond; ; pause *= 2 {
		err := os.Rename(from, to)
		busy := errors.Is(err, windows.ERROR_ACCESS_DENIED) || errors.Is(err, windows.ERROR_SHARING_VIOLATION)
		if !busy || pause > 2*time.Second {
			return err
		}
		time.Sleep(pause)
	}
}

// FlushName makes the name of the file at path survive a power cut, where the file
// system and the folder's ACL let a folder be flushed.
func FlushName(path string) error {
	if dir, err := os.OpenFile(filepath.Dir(path), os.O_WRONLY|windows.O_FILE_FLAG_BACKUP_SEMANTICS, 0); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
	return nil
}
